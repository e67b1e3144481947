"""The rules on when one provider works, each as one object. Private.

A rule has a name, a weight or none if it is hard, a text for people, and one of three encodings
that every search method and the penalty read:

    SequenceRule   a small state machine that reads the provider's days in order
    CountRule      a convex cost on a sum over the period, or over each week
    WindowRule     a maximum on a sum over windows that overlap

To add a rule, write its class and yield it in `book.rules_for`. Then write its check in `audit`,
which shares no logic with this package.
"""
