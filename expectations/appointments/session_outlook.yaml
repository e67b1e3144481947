- expect: expect_column_pair_values_a_to_be_greater_than_b
  column_A: profit
  column_B: profit_now
  or_equal: true
  severity: block
  message: The further bookings would lower expected profit.
