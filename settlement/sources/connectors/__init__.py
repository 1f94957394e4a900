"""Tables pulled from NYISO's site, SQL queries and object storage, as a sources file directs."""
