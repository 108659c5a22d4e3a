err-cursor-gone = This cursor is more than { $days } days behind, or is from before a restore or from another centre. Drop your copy, and start again with no cursor.
