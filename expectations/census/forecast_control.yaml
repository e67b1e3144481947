- expect: expect_column_values_to_not_be_in_set
  column: signal
  value_set: [lost accuracy]
  severity: warn
  message: Forecast errors are above their control limit.

- expect: expect_column_values_to_not_be_in_set
  column: signal
  value_set: [lost coverage]
  severity: warn
  message: The 80% intervals hold too seldom.

- expect: expect_column_values_to_not_be_in_set
  column: signal
  value_set: [level shift]
  severity: warn
  message: A unit's census has shifted; see forecast_control.csv and check its feed.
