\ A week in a furniture workshop: how many tables and chairs earn the most?
Maximize
 profit: 70 tables + 50 chairs
Subject To
 carpentry: 4 tables + 3 chairs <= 240
 finishing: 2 tables + chairs <= 100
 wood: 5 tables + 2 chairs <= 260
Bounds
 chairs <= 60
End
