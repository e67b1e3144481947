- expect: expect_column_values_to_not_be_null
  column: model
  severity: block
  message: An item has no model to publish.
