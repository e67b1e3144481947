- expect: expect_column_values_to_not_be_null
  column: p50
  severity: block
  message: An issued forecast has no median.
