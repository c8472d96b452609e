"""The analyses of `adcs design`: margins, sizing, the pointing budget and visibility."""
