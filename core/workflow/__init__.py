"""What people do to the record, each act within their role: load, refit, decide, correct and sign."""
