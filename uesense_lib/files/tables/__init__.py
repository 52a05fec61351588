"""Range tables: one row a range, as `anchor,x_m,y_m,path,range_m`.

`workbooks` turns a sheet into text, `cells` splits text into rows, and `columns` reads the header.
`quantities` and `decimals` read the numbers, and `instants` any times. `reading` joins them up.
"""
