\ The farmer's problem. The figures are from Birge and Louveaux,
\ Introduction to Stochastic Programming, section 1.1. Crops are in tons, and money in dollars.
Maximize
 profit: - 150 acres_wheat - 230 acres_corn - 260 acres_beets
   - 238 buy_wheat - 210 buy_corn
   + 170 sell_wheat + 150 sell_corn + 36 sell_beets + 10 sell_beets_over_quota
Subject To
 land: acres_wheat + acres_corn + acres_beets <= 500
 wheat_for_cattle: 2.5 acres_wheat + buy_wheat - sell_wheat >= 200
 corn_for_cattle: 3 acres_corn + buy_corn - sell_corn >= 240
 beets_to_sell: 20 acres_beets - sell_beets - sell_beets_over_quota >= 0
Bounds
 sell_beets <= 6000
End
