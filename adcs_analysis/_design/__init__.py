"""The design questions: margins, sizing, the pointing budget, and what can be seen when."""
