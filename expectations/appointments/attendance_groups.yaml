- expect: expect_column_values_to_be_between
  column: appointments
  min_value: 20
  severity: block
  message: A group is so small that it could point to a patient.
