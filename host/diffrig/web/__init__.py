"""The page and the JSON API behind it. docs/web.md and docs/http-api.md describe them."""
