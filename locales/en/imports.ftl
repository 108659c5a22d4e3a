file-zrxp = ZRXP
file-solinst = Solinst logger
file-ghcn = GHCN daily
