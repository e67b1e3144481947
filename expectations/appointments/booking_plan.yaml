- expect: expect_column_values_to_be_between
  column: book_more
  min_value: 0
  severity: block
  message: The plan takes an appointment away.

- expect: expect_column_pair_values_a_to_be_greater_than_b
  column_A: room
  column_B: book_more
  or_equal: true
  severity: block
  message: The plan books more than a slot has room for.
