"""The mathematics: problems, the corner M*, the search on each hyperplane, and the check."""
