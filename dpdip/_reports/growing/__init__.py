"""Files that grow as the results of many periods come, and that a later run can go on with."""
