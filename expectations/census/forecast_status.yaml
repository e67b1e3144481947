- expect: expect_column_values_to_not_be_null
  column: status
  severity: block
  message: A unit has no status.

- expect: expect_column_values_to_not_be_in_set
  column: status
  value_set: [silent]
  names: unit
  severity: warn
  message: The feed has gone silent, so the unit has no forecast and no nurse moves.

- expect: expect_column_values_to_not_be_in_set
  column: status
  value_set: [frozen]
  names: unit
  severity: warn
  message: The feed repeats one value, so the unit has no forecast and no nurse moves.

- expect: expect_column_values_to_not_be_in_set
  column: status
  value_set: [suspect]
  names: unit
  severity: warn
  message: The latest readings were set aside, so the unit has no forecast and no nurse moves.

- expect: expect_column_values_to_not_be_in_set
  column: listing
  value_set: [unlisted]
  names: unit
  severity: warn
  message: >-
    inbox/units does not list it, so it has no hospital or capacity, and the default acuity.
    If it was renamed, list it with its former name.

- expect: expect_column_values_to_not_be_in_set
  column: listing
  value_set: [outside its dates]
  names: unit
  severity: warn
  message: It reports patients on a day when inbox/units has it closed, so it counts as closed.
