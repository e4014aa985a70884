program main
  use geometry
  include 'totals.inc'
  type(box) :: item
  item = box([1.0, 2.0, 3.0], 'crate')
  total = 1
  call measure(item, [2.0, 0.5])
  print *, total
end program
