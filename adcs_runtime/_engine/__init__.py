"""Choose between the interpreter and compiled code. Nothing here imports numba until it is needed.

`choice` decides by the size of a job. `units` lists the methods that the job would have to compile,
`store` knows which of them are in the cache, and `progress` shows a compilation to the user.
"""
