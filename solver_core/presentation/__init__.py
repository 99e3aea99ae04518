"""A result for people: as text, as a page, as a plot, and as a proof file. It works from the result's JSON alone.

`report` and `identities` say what is shown, in the polynomial text that Squarely reads. `terminal` prints that text
as it is, and `typeset` sets it for `page` and for LaTeX, so that every reader sees the same identity.
"""
