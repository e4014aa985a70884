app: main.c list.c tree.c
	$(CC) -g -O2 -o $@ $^
	dwfold --split-debug $@
