- expect: expect_column_values_to_be_between
  column: patients
  min_value: 0
  severity: block
  message: A booking is for a negative number of patients.
