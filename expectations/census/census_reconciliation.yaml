- expect: expect_column_values_to_be_between
  column: mismatch
  max_value: 1
  severity: warn
  message: Census and ADT disagree by over 2 patients and a tenth of census. Check both feeds.
