  integer :: total
  common /totals/ total
