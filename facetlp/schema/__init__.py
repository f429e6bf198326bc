"""The shapes that cross a boundary: `wire` over HTTP, `stored` into the database."""
