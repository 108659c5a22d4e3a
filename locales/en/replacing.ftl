failure-other_unit = The answer came from another Modbus address
failure-wrong_length = The answer holds more or fewer registers than were asked for
failure-other_framing = The answer is in the other framing: choose between Modbus TCP and RTU
failure-odd_reply = Something came back, but it does not fit the request. Check the baud rate, the parity and the wiring
failure-busy = The unit answered that it is busy
failure-no_path = The gateway answered that it has no line for this Modbus address
passage-odd_reply = Reply that could not be used
