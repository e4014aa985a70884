module geometry
  type :: box
    real :: sides(3)
    character(len=:), allocatable :: label
  end type
contains
  subroutine checkpoint() bind(c)
  end subroutine

  subroutine measure(item, scale)
    type(box), intent(in) :: item
    real, intent(in) :: scale(:)
    include 'totals.inc'
    call checkpoint()
    total = total + int(product(item%sides) * sum(scale))
  end subroutine
end module
