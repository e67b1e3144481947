- expect: expect_column_values_to_be_between
  column: order
  min_value: 0
  severity: block
  message: An order is negative.

- expect: expect_column_values_to_not_be_null
  column: order_up_to
  severity: block
  message: An item has no target.

- expect: expect_column_values_to_not_be_null
  column: stock
  severity: warn
  message: Items have no recent stock count, so they get a target and no order.
