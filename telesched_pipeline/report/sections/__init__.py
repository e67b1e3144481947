"""The report's sections. Each turns the day's tables into what its template in html/ shows."""
