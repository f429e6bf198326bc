\ The workshop has promised more tables and chairs than it has hours to finish.
Maximize
 profit: 70 tables + 50 chairs
Subject To
 carpentry: 4 tables + 3 chairs <= 240
 finishing: 2 tables + chairs <= 100
 wood: 5 tables + 2 chairs <= 260
 tables_ordered: tables >= 45
 chairs_ordered: chairs >= 15
Bounds
 chairs <= 60
End
