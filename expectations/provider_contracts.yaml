- expect: expect_table_row_count_to_be_between
  min_value: 1
  severity: block
  message: There are no contracts.

- expect: expect_column_values_to_be_between
  column: max_shifts
  max_value: 31
  severity: warn
  message: A contract has more shifts than a month has days.

- expect: expect_column_pair_values_a_to_be_greater_than_b
  column_A: max_shifts
  column_B: max_weekend_shifts
  or_equal: true
  severity: warn
  message: A weekend count is above the total count.

- expect: expect_column_pair_values_a_to_be_greater_than_b
  column_A: max_shifts
  column_B: max_night_shifts
  or_equal: true
  severity: warn
  message: A night count is above the total count.
