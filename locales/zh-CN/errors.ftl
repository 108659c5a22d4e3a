## Any input

err-required = 此项必填。
err-between = 须在 { $min } 到 { $max } 之间。
err-whole-between = 须为 { $min } 到 { $max } 之间的整数。
err-number = “{ $value }”不是数字，请写成 152.30 这样的形式。
err-one-of = 须为以下之一：{ $choices }。
err-control = 不能含换行或控制字符。
err-too-long = 最多 { $max } 个字符。
err-too-many = 最多 { $max } 个。
err-too-large = 内容过大，上限为 { $max } KB。
err-identifier = 只能用英文字母、数字、- 和 _。
err-max-min = 上限须大于下限。
err-time = “{ $value }”不是带时区的时间，应形如 2026-07-01T08:00:00+08:00。
err-time-range = 时间须在 1800 年到 2200 年之间。
err-time-of-day = 时刻请写成 HH:MM，如 08:00。
err-range-order = 结束时间须晚于开始时间。
err-zone = “{ $value }”不是 IANA 时区名，应形如 Asia/Shanghai。
err-json-syntax = 不是有效的 JSON：{ $detail }。
err-json-value = 取值不符合要求：{ $detail }。
err-json-object = 须为 JSON 对象。
err-json-list = 须为 JSON 数组。
err-unknown-field = 没有这个字段：{ $detail }。
err-unknown-parameter = 此处没有“{ $value }”这个参数。
err-cursor = 这不是本列表返回的游标。

## Requests

err-request = 无法理解该请求，请检查地址和内容。
err-method = 该地址不支持此请求方法。
err-no-route = 该地址不存在。
err-signed-out = 请先登录，或以“Authorization: Bearer 令牌”提供有效的 API 令牌。
err-role = 此操作需要“{ $role }”角色。
err-cross-site = 该请求来自其他网站，已拒绝。如使用反向代理，请原样转发 Host 请求头。
err-database = 数据库暂无响应，请稍后重试，详情见服务器日志。
err-internal = 服务器内部出错，详情见服务器日志。

## Stations and channels

err-no-station = 没有站码为“{ $value }”的测站。
err-no-channel = 该测站没有“{ $value }”通道。
err-code-taken = 站码“{ $value }”已被其他测站使用。
err-edited-meanwhile = 在您查看之后情况已有变化，因此没有执行。请查看现在的情况后再决定。
err-position = 经度和纬度须同时填写或同时留空。
err-level-order = 保证水位不能低于警戒水位。
err-month-day = “{ $value }”不是有效的月日，请写成 MM-DD，如 06-01。
err-season-overlap = 该时段与其他时段重叠。
err-key-repeated = 本站已有通道使用此标识。
err-scale-zero = 不能为零。
err-tip-size = 每斗雨量须大于零。
err-rain-offset = 翻斗雨量不能设偏移量。
err-rain-source = 雨量必须来自脉冲计数器或雨量要素。
err-loop-source = 只有模拟量输入才能是 4-20 mA 电流环。
err-source = 设备没有“{ $value }”这个输入，可用的有 { $sources }。
err-not-relay = 只有继电器可以控制。
err-derived-source = 通道不能既有输入来源又由其他通道推算。
err-derived-from = 须为本站的实测通道。
err-quantity-fixed = 该通道已有数据，不能更改要素，请另建通道。
err-unit-fixed = 该通道已有按其他单位存储的数据，修改单位不会换算它们，请另建通道。
err-channel-needed = 通道“{ $value }”由本通道推算，请先删除它。
err-confirm-delete = 这将永久删除 { $days } 天的数据，请输入“{ $value }”确认。

## Devices

err-device-kind = 不支持“{ $value }”类型的设备，可用类型：{ $kinds }。
err-w02g-id = W02G 的设备号须为 9 位 ASCII 字符。
err-login-taken = 无法与 { $station } 的设备区分。请修改其中一台的设备号或注册包，或为两站分别绑定 SIM 卡号。
err-login-standard = 这是标准注册包或其开头，请将此项留空并填写设备号。
err-login-traffic = 该内容与心跳包或数据帧相似，不能用作注册包。
err-pattern-ascii = 请使用 ASCII 文本，或在“hex:”后写十六进制字节。
err-pattern-length = 长度须为 { $min } 到 { $max } 字节。
err-hex = 十六进制须为成对的 0-9、A-F。
err-sim-custom = 自定义注册包不含 SIM 卡号，无法绑定。
err-network = “{ $value }”不是 IP 地址或网段（如 10.20.0.0/16）。
err-storage-interval = 须为 0、60、300、600、1800 或 3600。
err-no-new-device = 没有编号为 { $value } 的新设备，可能已被接入或忽略。
err-no-login = 该连接没有发送注册包，测站无法识别它。
err-not-this-device = 按此设置测站不会接受这台设备，请检查设备号或注册包、SIM 卡号和允许的网段。
err-station-or-replace = “station”和“replace”须且只须提供一个。

## Samples

err-future = 时间超前当前时刻十分钟以上。
err-time-repeated = 列表中同一时刻另有不同的值。
err-sample-differs = { $time } 已有不同的值 { $value }，本次未保存任何数据。
err-rain-counted = 该时刻已由翻斗计数覆盖，雨量会重复计算。
err-derived-samples = 该通道由其他通道推算，不能录入数据。
err-not-rain = 通道“{ $value }”不是雨量通道。
err-series = “{ $value }”不是通道名，请写成“站码/标识”。

## Commands

err-no-device = 该测站没有可下发指令的设备。
err-no-command = 没有编号为 { $value } 的指令。
err-commands-waiting = 该测站已有 { $max } 条指令在等待。
err-command-gone = 该指令已不在等待中，无法取消。
err-key-reused = 该键已用于另一条不同的指令。

## Files

err-file-archive = 这是压缩包或工作簿，请解压后上传其中的文件。
err-file-not-text = 这不是可识别编码的文本文件。
err-file-stray-byte = 该文件是 UTF-8 文本，但第 { $value } 字节已损坏。
err-geojson-type = 这不是 GeoJSON，请在 GIS 软件中导出为 GeoJSON。
err-geojson-empty = 文件中没有图形。
err-geojson-shape = 第 { $feature } 个要素的图形不是有效的 GeoJSON。
err-geojson-degrees = 第 { $feature } 个要素的坐标（{ $x }, { $y }）不是经纬度，请按 WGS 84（EPSG:4326）导出。
err-no-layer = 没有编号为 { $value } 的图层。

## Accounts

err-sign-in = 用户名或密码错误。
err-throttled = 尝试次数过多，请 { $seconds } 秒后再试。
err-current-password = 当前密码不正确。
err-password-length = 密码长度须为 { $min } 到 { $max } 个字符。
err-name-dots = 用户名不能只有句点。
err-name-taken = 用户“{ $value }”已存在。
err-no-user = 没有用户“{ $value }”。
err-no-token = 没有编号为 { $value } 的令牌。
err-last-admin = 这是唯一的管理员，请先添加另一名管理员。
err-setup-link = 初始化链接有误或已使用。尚无用户时，服务器每次启动都会输出新的链接。

## Relays, clocks and the console

err-raw-route = 原始字节须通过调试台接口发送。
err-relay-only = 此项仅用于 relay 类型的指令。
err-pulse-off = 只有接通继电器才能定时。
err-pulse-length = 该继电器的定时须为 1 到 { $max } 的整数秒。
err-pulse-sleeps = 低功耗测站可能在应断开时已休眠，不能定时接通。
err-pulse-running = 该测站的继电器正在定时接通，请等待其断开。
err-needs-link = 此操作要求测站当前在线。
err-off-stays = 结束定时接通的断开指令不能取消。
err-not-controllable = 该继电器未启用控制，管理员可在测站编辑页启用。
err-relay-twice = 该继电器已由另一个通道控制。
err-locked-out = 继电器已被 { $by } 挂牌闭锁：{ $reason }
err-control-factory = 该设备仍是出厂设备号，可能与其他设备重号。请先修改设备号再控制。
err-control-clash = 有两台设备使用本站的设备号，指令可能发错设备。
err-group = 你无权控制该分组测站的继电器。
err-admin-groups = 管理员不能限定分组。
err-no-zone = 尚未为单位或测站选择时区，无法确定正确的时间。
err-text-or-hex = “text”和“hex”须且只须提供一个。
err-unit-address = 请填写设备访问本服务器所用的 IPv4 地址，如 203.0.113.7。

## Backfill and pictures

err-no-records = { $station } 没有存储历史数据的设备，无法补数。
err-not-past = 起始时间须早于当前时刻。
err-jobs-waiting = { $station } 已有 { $max } 个补数任务在等待。
err-no-backfill = 没有编号为 { $value } 的补数任务。
err-job-over = 该补数任务已结束。
err-too-many-days = 时间范围最多 { $max } 天。
err-not-jpeg = 这不是 JPEG 图片。
err-jpeg-cut-off = 图片不完整。
err-no-picture = 没有编号为 { $value } 的图片。
err-ftp-password = 须为 { $min } 到 { $max } 个 ASCII 字符，不含空格。
err-not-for-kind = 该类型没有此项设置。
err-rule-kind = 此项由中心自动监视，不能为它设置规则。
err-above-zero = 必须大于零。
err-deadband-wide = 必须小于限值，否则报警永远无法解除。
err-grade-order = 每一级的限值必须超过上一级。
err-grade-severity = 后一级的严重程度不能低于前一级。
err-no-rule = 没有编号为 { $value } 的报警规则。
err-no-group = 没有测站属于分组“{ $value }”。
err-station-or-group = 规则只能针对一个测站或一个分组，不能同时指定。
err-rule-unfit = 规则适用的测站都没有这样的通道。雨量规则需要雨量通道，电压过低规则需要电压通道。
err-rules-full = 此处已有 { $max } 条规则。
err-no-alarm = 没有编号为 { $value } 的报警。
err-none-chosen = 请至少指定一条报警。
err-alarm-historical = 历史报警不会鸣响，无需搁置。
err-url = 请填写以 https:// 或 http:// 开头的完整地址，且不能是链路本地地址。
err-host = 只填写服务器的域名或 IP 地址，例如 smtp.example.org。
err-mail-address = “{ $value }”不是有效的邮件地址。
err-password-plain = 未启用 TLS 时不会发送密码。
err-ascii = 只能使用 ASCII 字符。
err-certificate = 请粘贴 PEM 格式的证书（从 BEGIN CERTIFICATE 到 END CERTIFICATE）。
err-kind-fixed = 通知对象的类型不能更改，请新建一个。
err-secret-again = 服务器已更改，请重新填写此项。
err-placeholder = 没有可填入的字段“{ $value }”。可用字段：{ $choices }。
err-template-json = 填入字段后不是有效的 JSON：{ $detail }。请把每个字段放在引号内。
err-no-destination = 没有编号为 { $value } 的通知对象。
err-no-notice = 没有编号为 { $value } 的通知。
err-xor-keys = 请填写四组“位置:掩码”，例如 3:100 7:200 4:48 6:197。位置为 0 到 19，掩码为 0 到 255。
err-connect = 请写成 tcp://主机:502、rtu+tcp://主机:4196 或 serial:///dev/ttyUSB0?baud=9600（可加 &parity=even 或 &stop_bits=2）。
err-connect-or-login = 请填写连接地址，或填写拨入的 DTU 的注册包，二者取其一。
err-modem-only = 此项仅用于主动拨入的 DTU。
err-command-kind = 此类设备不支持该命令。
err-line-differs = { $station } 使用同一条链路，但设备类型或线路参数不同。
err-coil-taken = { $station } 已在控制其中某个线圈。
err-not-modbus = 只能试读 Modbus 仪表的寄存器。
err-trial-failed = 读取失败：{ $cause }。
err-unreachable = 无法连接：{ $detail }。
err-modem-away = 该 DTU 当前不在线。请先保存测站，待其上线后再试。
err-profile-taken = 已有名为“{ $value }”的模板。
err-no-profile = 没有编号为 { $value } 的模板。
err-ipv4 = 请填写 IPv4 地址，例如 192.168.1.200。
err-mask = 这不是有效的子网掩码，例如 255.255.255.0。
err-multicast = 必须在 224.0.0.0 到 239.255.255.255 之间。
err-gbk-length = 按 GBK 编码不能超过 { $max } 字节，一个汉字占两字节。
err-module-setting = 该模块没有这项可修改的参数。
err-no-module = 没有串口服务器“{ $value }”，请先搜索。
err-no-host = 找不到地址“{ $value }”。请写成“主机”或“主机:端口”。
err-address-or-interface = 地址和网卡只能指定其一。
err-no-interface = 没有可用于广播的该网卡。现有网卡：{ $choices }。
err-serial-only = 只有串口参数可以临时设置。
err-module-busy = 上一项修改已发出但尚未确认，请等待或将其取消。
err-hex-digits = 必须是 { $count } 位十六进制数。
err-parameter = “{ $value }”不是中心可以修改的参数。
err-parameter-channel = 请填写 IPv4 地址和端口，如 203.0.113.7:9708，或填“off”。
err-parameter-value = 必须在 { $min } 到 { $max } 之间，步长为 { $step }。
err-parameters-only = 此项仅用于“write_parameters”命令。
err-parameters-admin = 只有管理员可以修改测站参数。
err-opening-only = 此项仅用于开启闸门。
err-pulse-kind = 此类设备不支持脉冲：无法保证随时发出“关闭”命令。
err-import-pruned = 其原始数据已超过保留期被删除，无法再撤销。
err-already-done = 该操作在第一次提交时已经完成，没有重复执行。
err-newer-alarm = 这条报警已经结束，同一对象现在有一条新的报警（#{ $value }）。请先查看新报警。
err-secret-lost = 服务器已重启，您在此项输入的内容已丢失，因此没有保存。请返回重新输入。
err-none-ticked = 请勾选要确认的报警。您的备注已保留。
err-rang-again = 在您查看之后报警再次鸣响，因此没有确认。请查看现在的情况。您的备注已保留。
err-secret-locked = 已保存的内容无法解密，请重新填写此项。
err-same-correction = { $by } 已做过完全相同的修正，因此没有重复执行。
