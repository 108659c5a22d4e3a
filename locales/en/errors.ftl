## Any input

err-required = This is required.
err-between = It must be from { $min } to { $max }.
err-whole-between = It must be a whole number from { $min } to { $max }.
err-number = “{ $value }” is not a number. Write it like 152.30.
err-one-of = It must be one of: { $choices }.
err-control = It must not hold line breaks or control characters.
err-too-long = It can have at most { $max } characters.
err-too-many = There can be at most { $max }.
err-too-large = That is too large. The limit is { $max } KB.
err-identifier = Use only the letters A to Z, digits, - and _.
err-max-min = The upper value must be above the lower.
err-time = “{ $value }” is not a time with an offset, such as 2026-07-01T08:00:00+08:00.
err-time-range = The time must be between the years 1800 and 2200.
err-time-of-day = Write a time of day as HH:MM, such as 08:00.
err-range-order = The end must come after the start.
err-zone = “{ $value }” is not an IANA time zone, such as Asia/Shanghai.
err-json-syntax = That is not valid JSON: { $detail }.
err-json-value = The value does not fit: { $detail }.
err-json-object = It must be a JSON object.
err-json-list = It must be a JSON list.
err-unknown-field = There is no such field: { $detail }.
err-unknown-parameter = There is no parameter “{ $value }” here.
err-cursor = That is not a cursor that this list gave.

## Requests

err-request = The request could not be understood. Check its address and its body.
err-method = This address does not take that method.
err-no-route = There is nothing at this address.
err-signed-out = Sign in, or send a valid API token as “Authorization: Bearer TOKEN”.
err-role = This needs the role “{ $role }”.
err-cross-site = This request came from another site, so it was refused. Behind a proxy, the Host header must be passed on.
err-database = The database is not answering. Try again shortly; the server’s log says more.
err-internal = Something went wrong in the server. Its log says what.

## Stations and channels

err-no-station = There is no station with the code “{ $value }”.
err-no-channel = The station has no channel “{ $value }”.
err-code-taken = Another station already has the code “{ $value }”.
err-edited-meanwhile = This has changed since you saw it, so nothing was done. Look at it as it is now, and decide again.
err-position = Give both latitude and longitude, or neither.
err-level-order = The guaranteed level cannot be under the warning level.
err-month-day = “{ $value }” is not a day of the year. Write it as MM-DD, such as 06-01.
err-season-overlap = This season overlaps another.
err-key-repeated = Another channel of this station has this key.
err-scale-zero = It cannot be zero.
err-tip-size = The depth of a tip must be above zero.
err-rain-offset = Rain from a tip counter cannot have an offset.
err-rain-source = Rain must come from a pulse counter, or from an element that is rain.
err-loop-source = Only an analogue input can be a 4-20 mA loop.
err-source = The device has no input “{ $value }”. It has { $sources }.
err-not-relay = Only a relay can be controlled.
err-derived-source = A channel cannot both have a source and be derived.
err-derived-from = It must name a measured channel of this station.
err-quantity-fixed = This channel already has samples, so what it measures cannot change. Add a new channel instead.
err-unit-fixed = This channel already has samples in another unit, which this would only relabel. Add a new channel instead.
err-channel-needed = The channel “{ $value }” is derived from this one. Delete that first.
err-confirm-delete = This would delete { $days } days of samples for good. Confirm by giving “{ $value }”.

## Devices

err-device-kind = There is no kind of device “{ $value }”. The kinds are: { $kinds }.
err-w02g-id = A W02G’s ID is exactly nine ASCII characters.
err-login-taken = This could not be told apart from the device of { $station }. Change one unit’s ID or login, or give both stations their SIM numbers.
err-login-standard = That is a standard login, or the start of one. Leave this blank and give the ID.
err-login-traffic = That looks like a heartbeat or a report, so it cannot be a login.
err-pattern-ascii = Use ASCII text, or write the bytes after “hex:”.
err-pattern-length = It must be from { $min } to { $max } bytes long.
err-hex = Hex must be pairs of the digits 0-9 and A-F.
err-sim-custom = A custom login carries no SIM number to check.
err-network = “{ $value }” is not an IP address or a network such as 10.20.0.0/16.
err-storage-interval = It must be 0, 60, 300, 600, 1800 or 3600.
err-no-new-device = There is no new device { $value }. It may have been adopted or dismissed.
err-no-login = This link sent no login, so no station could recognise it.
err-not-this-device = These settings would not accept this device. Check its ID or login, SIM number and allowed networks.
err-station-or-replace = Give either “station” or “replace”.

## Samples

err-future = The time is more than ten minutes in the future.
err-time-repeated = The list has another value for this time.
err-sample-differs = There is already another value for { $time }: { $value }. Nothing was stored.
err-rain-counted = The tip counter already covers this time, so the rain would count twice.
err-derived-samples = This channel is derived from another, so it takes no samples.
err-not-rain = The channel “{ $value }” does not measure rain.
err-series = “{ $value }” does not name a channel. Write it as CODE/key.

## Commands

err-no-device = This station has no device to command.
err-no-command = There is no command { $value }.
err-commands-waiting = This station already has { $max } commands waiting.
err-command-gone = The command is no longer waiting, so it cannot be cancelled.
err-key-reused = This key was used for a different command.

## Files

err-file-archive = This is an archive or a workbook. Unpack it, and give the file inside.
err-file-not-text = This is not a text file in any encoding that we know.
err-file-stray-byte = This is UTF-8 text, but it is damaged at byte { $value }.
err-geojson-type = This is not GeoJSON. Export the layer as GeoJSON from your GIS.
err-geojson-empty = The file has no shapes.
err-geojson-shape = Feature { $feature } has a shape that is not valid GeoJSON.
err-geojson-degrees = Feature { $feature } has the point ({ $x }, { $y }), which is not longitude and latitude in degrees. Export it in WGS 84 (EPSG:4326).
err-no-layer = There is no map layer { $value }.

## Accounts

err-sign-in = The name or the password is wrong.
err-throttled = Too many tries. Wait { $seconds } seconds.
err-current-password = That is not your current password.
err-password-length = A password must have from { $min } to { $max } characters.
err-name-dots = A name cannot be only dots.
err-name-taken = There is already a user “{ $value }”.
err-no-user = There is no user “{ $value }”.
err-no-token = There is no token { $value }.
err-last-admin = This is the only administrator. Make another first.
err-setup-link = This set-up link is wrong or has been used. While there are no users, the server prints a new one each time that it starts.

## Relays, clocks and the console

err-raw-route = Raw bytes go by the console’s own route.
err-relay-only = This is only for a command of the kind “relay”.
err-pulse-off = Only switching a relay on can be a pulse.
err-pulse-length = A pulse of this relay must be from 1 to { $max } whole seconds.
err-pulse-sleeps = A low-power station may be asleep when the pulse is to end, so it takes no pulse.
err-pulse-running = A pulse is under way at this station. Wait until it has been switched off.
err-needs-link = This needs the station to be linked now.
err-off-stays = The “off” that ends a pulse cannot be cancelled.
err-not-controllable = No channel enables control of this relay. An administrator can enable it in the station’s form.
err-relay-twice = Another channel already controls this relay.
err-locked-out = { $by } has locked the relay out: { $reason }
err-control-factory = This unit has the factory’s ID, which any other unit may have too. Give it its own before working its relays.
err-control-clash = Two units claim this station’s ID, so a command could reach the wrong one.
err-group = You may not work the relays of this station’s group.
err-admin-groups = An administrator cannot be limited to groups.
err-no-zone = No time zone has been chosen for the office or the station, so the right time is not known.
err-text-or-hex = Give either “text” or “hex”.
err-unit-address = Give the IPv4 address at which units reach this server, such as 203.0.113.7.

## Backfill and pictures

err-no-records = { $station } has no device that stores records, so it cannot be backfilled.
err-not-past = The range must start in the past.
err-jobs-waiting = { $station } already has { $max } backfills waiting.
err-no-backfill = There is no backfill { $value }.
err-job-over = The backfill has already ended.
err-too-many-days = The range can have at most { $max } days.
err-not-jpeg = This is not a JPEG picture.
err-jpeg-cut-off = The picture is cut off.
err-no-picture = There is no picture { $value }.
err-ftp-password = It must be { $min } to { $max } ASCII characters, with no spaces.
err-not-for-kind = This kind has no such setting.
err-rule-kind = The centre watches this by itself, so it takes no rule.
err-above-zero = It must be above zero.
err-deadband-wide = It must be less than the limit, or the alarm could never clear.
err-grade-order = Each grade’s limit must lie beyond the one before.
err-grade-severity = A further grade cannot be less severe than the one before.
err-no-rule = There is no alarm rule { $value }.
err-no-group = No station is in the group “{ $value }”.
err-station-or-group = A rule is for a station or for a group, not both.
err-rule-unfit = No station that this rule is for has such a channel. Rain needs a rain channel, and a low battery a voltage channel.
err-rules-full = There are already { $max } rules here.
err-no-alarm = There is no alarm { $value }.
err-none-chosen = Name at least one alarm.
err-alarm-historical = A historical alarm never rings, so it cannot be shelved.
err-url = Give a whole address that starts with https:// or http://, and is not link-local.
err-host = Give only the server’s name or IP address, such as smtp.example.org.
err-mail-address = “{ $value }” is not a mail address.
err-password-plain = A password is never sent without TLS.
err-ascii = Use only ASCII characters.
err-certificate = Paste a certificate in PEM form, from BEGIN CERTIFICATE to END CERTIFICATE.
err-kind-fixed = A destination’s kind cannot change. Add a new one instead.
err-secret-again = The server has changed, so this must be given again.
err-placeholder = There is no field “{ $value }” to fill in. The fields are: { $choices }.
err-template-json = Filled in, this is not valid JSON: { $detail }. Put each field inside quotes.
err-no-destination = There is no destination { $value }.
err-no-notice = There is no notice { $value }.
err-xor-keys = Give four pairs of PLACE:MASK, such as 3:100 7:200 4:48 6:197. A place is 0 to 19, and a mask 0 to 255.
err-connect = Write it as tcp://HOST:502, rtu+tcp://HOST:4196 or serial:///dev/ttyUSB0?baud=9600, perhaps with &parity=even or &stop_bits=2.
err-connect-or-login = Give either an address to connect to, or the login of a modem that dials in.
err-modem-only = This is only for a modem that dials in.
err-command-kind = This kind of device takes no such command.
err-line-differs = { $station } uses the same link with another kind of device, or other line settings.
err-coil-taken = { $station } already controls one of these coils.
err-not-modbus = Only a Modbus instrument’s registers can be tried.
err-trial-failed = The read failed: { $cause }.
err-unreachable = It cannot be reached: { $detail }.
err-modem-away = That modem has no link now. Save the station first, and try again once it is online.
err-profile-taken = There is already a profile “{ $value }”.
err-no-profile = There is no profile { $value }.
err-ipv4 = Give an IPv4 address, such as 192.168.1.200.
err-mask = That is not a subnet mask, such as 255.255.255.0.
err-multicast = It must be from 224.0.0.0 to 239.255.255.255.
err-gbk-length = It must fit in { $max } bytes of GBK. A Chinese character takes two.
err-module-setting = This module has no such setting that can be changed.
err-no-module = There is no serial server “{ $value }”. Search for it first.
err-no-host = “{ $value }” is not an address that can be found. Write it as HOST or HOST:PORT.
err-address-or-interface = Give an address or an interface, not both.
err-no-interface = There is no such interface to broadcast on. There are: { $choices }.
err-serial-only = Only serial parameters can be set for now only.
err-module-busy = The last change has been sent and is not confirmed yet. Wait for it, or cancel it.
err-hex-digits = It must be { $count } hex digits.
err-parameter = “{ $value }” is not a parameter that the centre writes.
err-parameter-channel = Give an IPv4 address and a port, such as 203.0.113.7:9708, or “off”.
err-parameter-value = It must be from { $min } to { $max }, in steps of { $step }.
err-parameters-only = This is only for a command of the kind “write_parameters”.
err-parameters-admin = Only an administrator may write a station’s parameters.
err-opening-only = This is only for opening a gate.
err-pulse-kind = This kind of device takes no pulse: its “off” could not be sent at any time.
err-import-pruned = Its samples have been deleted for their age, so it can no longer be undone.
err-already-done = This was already done when it was first sent, so it has not been done again.
err-newer-alarm = This alarm is over, and a newer one for the same thing is active (#{ $value }). Look at that one first.
err-secret-lost = Nothing was saved, because the server has restarted and no longer has what you typed here. Go back, and type it again.
err-none-ticked = Tick the alarms to acknowledge. Your note is kept.
err-rang-again = This has rung again since you saw it, so it is not acknowledged. Look at it as it is now. Your note is kept.
err-secret-locked = The stored one cannot be decrypted, so this must be given again.
err-same-correction = { $by } has already made this same correction, so it was not made again.
