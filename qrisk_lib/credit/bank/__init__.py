"""The circuits of a full-size book, which are counted and priced."""
