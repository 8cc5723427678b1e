"""CSV files and workbooks, in the layouts of openMSE and as plain tables by year."""
