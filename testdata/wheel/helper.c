void helper_fail(int *place) { *place = 1; }
