err-workbook-damaged = The workbook is damaged. Open it in a spreadsheet, and save it again as XLSX or CSV.
err-workbook-cells = The sheets of this workbook span more than { $max } cells. Delete stray cells far from the table, or save it as XLSX or CSV.
err-workbook-row = This row holds more than { $max } MB of text.
err-mbtiles-computed = This file works its tiles out with functions, which a map does not need. Export it again as plain MBTiles.
