err-workbook-damaged = 工作簿已损坏。请用表格软件打开，另存为 XLSX 或 CSV。
err-workbook-cells = 此工作簿各表的范围超过 { $max } 个单元格。请删除远离表格的零散单元格，或另存为 XLSX 或 CSV。
err-workbook-row = 此行的文字超过 { $max } MB。
err-mbtiles-computed = 此文件用函数生成瓦片，地图文件无需如此。请重新导出为普通的 MBTiles。
