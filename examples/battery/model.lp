\ A battery of 1 MW and 2 MWh trades for a day. It starts empty and stores 90% of what
\ it buys. The prices here are the first day's.
Maximize
 profit:
  +82.64 sell_00 -82.64 buy_00
  +83.1 sell_01 -83.1 buy_01
  +84.04 sell_02 -84.04 buy_02
  +76.84 sell_03 -76.84 buy_03
  +84.15 sell_04 -84.15 buy_04
  +82.9 sell_05 -82.9 buy_05
  +104.98 sell_06 -104.98 buy_06
  +102.88 sell_07 -102.88 buy_07
  +106.51 sell_08 -106.51 buy_08
  +99.93 sell_09 -99.93 buy_09
  +86.79 sell_10 -86.79 buy_10
  +78.22 sell_11 -78.22 buy_11
  +78.04 sell_12 -78.04 buy_12
  +80.75 sell_13 -80.75 buy_13
  +78.69 sell_14 -78.69 buy_14
  +86.16 sell_15 -86.16 buy_15
  +87.58 sell_16 -87.58 buy_16
  +100.06 sell_17 -100.06 buy_17
  +120.61 sell_18 -120.61 buy_18
  +123.74 sell_19 -123.74 buy_19
  +112.76 sell_20 -112.76 buy_20
  +100.26 sell_21 -100.26 buy_21
  +92.79 sell_22 -92.79 buy_22
  +93.99 sell_23 -93.99 buy_23
Subject To
 balance_00: level_00 - 0.9 buy_00 + sell_00 = 0
 balance_01: level_01 - level_00 - 0.9 buy_01 + sell_01 = 0
 balance_02: level_02 - level_01 - 0.9 buy_02 + sell_02 = 0
 balance_03: level_03 - level_02 - 0.9 buy_03 + sell_03 = 0
 balance_04: level_04 - level_03 - 0.9 buy_04 + sell_04 = 0
 balance_05: level_05 - level_04 - 0.9 buy_05 + sell_05 = 0
 balance_06: level_06 - level_05 - 0.9 buy_06 + sell_06 = 0
 balance_07: level_07 - level_06 - 0.9 buy_07 + sell_07 = 0
 balance_08: level_08 - level_07 - 0.9 buy_08 + sell_08 = 0
 balance_09: level_09 - level_08 - 0.9 buy_09 + sell_09 = 0
 balance_10: level_10 - level_09 - 0.9 buy_10 + sell_10 = 0
 balance_11: level_11 - level_10 - 0.9 buy_11 + sell_11 = 0
 balance_12: level_12 - level_11 - 0.9 buy_12 + sell_12 = 0
 balance_13: level_13 - level_12 - 0.9 buy_13 + sell_13 = 0
 balance_14: level_14 - level_13 - 0.9 buy_14 + sell_14 = 0
 balance_15: level_15 - level_14 - 0.9 buy_15 + sell_15 = 0
 balance_16: level_16 - level_15 - 0.9 buy_16 + sell_16 = 0
 balance_17: level_17 - level_16 - 0.9 buy_17 + sell_17 = 0
 balance_18: level_18 - level_17 - 0.9 buy_18 + sell_18 = 0
 balance_19: level_19 - level_18 - 0.9 buy_19 + sell_19 = 0
 balance_20: level_20 - level_19 - 0.9 buy_20 + sell_20 = 0
 balance_21: level_21 - level_20 - 0.9 buy_21 + sell_21 = 0
 balance_22: level_22 - level_21 - 0.9 buy_22 + sell_22 = 0
 balance_23: level_23 - level_22 - 0.9 buy_23 + sell_23 = 0
 power_00: buy_00 + sell_00 <= 1
 power_01: buy_01 + sell_01 <= 1
 power_02: buy_02 + sell_02 <= 1
 power_03: buy_03 + sell_03 <= 1
 power_04: buy_04 + sell_04 <= 1
 power_05: buy_05 + sell_05 <= 1
 power_06: buy_06 + sell_06 <= 1
 power_07: buy_07 + sell_07 <= 1
 power_08: buy_08 + sell_08 <= 1
 power_09: buy_09 + sell_09 <= 1
 power_10: buy_10 + sell_10 <= 1
 power_11: buy_11 + sell_11 <= 1
 power_12: buy_12 + sell_12 <= 1
 power_13: buy_13 + sell_13 <= 1
 power_14: buy_14 + sell_14 <= 1
 power_15: buy_15 + sell_15 <= 1
 power_16: buy_16 + sell_16 <= 1
 power_17: buy_17 + sell_17 <= 1
 power_18: buy_18 + sell_18 <= 1
 power_19: buy_19 + sell_19 <= 1
 power_20: buy_20 + sell_20 <= 1
 power_21: buy_21 + sell_21 <= 1
 power_22: buy_22 + sell_22 <= 1
 power_23: buy_23 + sell_23 <= 1
Bounds
 level_00 <= 2
 level_01 <= 2
 level_02 <= 2
 level_03 <= 2
 level_04 <= 2
 level_05 <= 2
 level_06 <= 2
 level_07 <= 2
 level_08 <= 2
 level_09 <= 2
 level_10 <= 2
 level_11 <= 2
 level_12 <= 2
 level_13 <= 2
 level_14 <= 2
 level_15 <= 2
 level_16 <= 2
 level_17 <= 2
 level_18 <= 2
 level_19 <= 2
 level_20 <= 2
 level_21 <= 2
 level_22 <= 2
 level_23 <= 2
End
