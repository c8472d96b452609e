"""The parts that a scenario names by `type`, built in or a user's. See docs/extending.md.

`kinds` has a `registry` for each kind of part, `loading` imports users' code, `interfaces` says
what a part is given and must return, and `host` builds one and names it when it fails.
"""
