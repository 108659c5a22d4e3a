err-between-minutes = 须在 { $min } 至 { $max } 分钟之间。
err-between-hours = 须在 { $min } 至 { $max } 小时之间。
err-whole = 须为整数。
err-negative = 不能为负数。
err-number-large = 数值过大。
