- expect: expect_column_values_to_be_between
  column: pack_size
  min_value: 0.001
  severity: block
  message: A pack is empty.
