- expect: expect_column_values_to_not_be_null
  column: p_no_show
  severity: block
  message: An appointment has no risk.

- expect: expect_column_values_to_be_between
  column: p_no_show
  min_value: 0
  max_value: 1
  severity: block
  message: A chance is not between 0 and 1.

- expect: expect_column_values_to_be_between
  column: p_cancel
  min_value: 0
  max_value: 1
  severity: block
  message: A chance is not between 0 and 1.
