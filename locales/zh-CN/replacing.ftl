failure-other_unit = 应答来自另一个 Modbus 地址
failure-wrong_length = 应答的寄存器个数与请求不符
failure-other_framing = 应答的帧格式不符，请核对是 Modbus TCP 还是 RTU
failure-odd_reply = 收到了数据，但不是该请求的应答。请检查波特率、校验位和接线
failure-busy = 设备应答“忙”
failure-no_path = 网关应答：没有通往该 Modbus 地址的线路
passage-odd_reply = 应答无法使用
