- expect: expect_column_values_to_be_between
  column: book_more
  min_value: 0
  severity: block
  message: The plan takes an appointment away.
