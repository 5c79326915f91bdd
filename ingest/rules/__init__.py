"""The business rules of each kind of document, most of them from its implementation guide.

A module's `check` yields a `Finding` for each rule that a parsed document breaks. What follows from
a finding depends on its rule's `Effect`, and on whether the document is uploaded or imported. These
rules use no database, so `gridnotice validate` can run them anywhere.
"""
