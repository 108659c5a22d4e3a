file-zrxp = ZRXP
file-solinst = Solinst 水位计文件
file-ghcn = GHCN 逐日资料
