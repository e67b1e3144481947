- expect: expect_column_values_to_be_between
  column: change
  min_value: -1
  max_value: 1
  severity: block
  message: A change is out of bounds.

- expect: expect_column_values_to_not_be_in_set
  column: status
  value_set: [stale, missing]
  severity: warn
  message: >-
    A weekly series is stale or missing, so its facilities keep their baseline. HHS's series by
    hospital ended in May 2024, so follow a state.
