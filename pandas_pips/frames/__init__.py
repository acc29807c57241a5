"""Users' tables: their headers, cells, labels and conditions, however untidy."""
