- expect: expect_column_values_to_not_be_null
  column: volume
  severity: block
  message: A site-shift has no volume.

- expect: expect_column_values_to_be_between
  column: volume
  min_value: 0
  severity: block
  message: A volume is negative.

- expect: expect_column_values_to_be_between
  column: scale
  min_value: 0
  max_value: 2
  severity: block
  message: A forecast scales a volume out of bounds.
