! Pieces of the update, each over m points. m is a multiple of 16 and no library function is
! called, so that a point gets the same instructions wherever it lies in the block.
module trno_mechanics
  use, intrinsic :: iso_fortran_env, only: int32
  use trno_kinds, only: sp
  use trno_layout, only: at_celsius_reach, at_log_bulk, at_log_shear, header_size, volume_reach
  implicit none
  private
  public :: exp_of, to_deviator, to_tensor, dilatation, shear_modulus, mean_stress

contains

  ! x becomes exp(x): a power of two times a Taylor series in the remainder.
  pure subroutine exp_of(m, x)
    integer, intent(in) :: m
    real(sp), intent(inout) :: x(m)
    real(sp) :: r, series
    integer(int32) :: biased
    integer :: i

    do i = 1, 16 * (m / 16)
      r = min(max(x(i), -60.0_sp), 60.0_sp)
      biased = int(r * 1.44269504_sp + 127.5_sp, int32)
      r = r - real(biased - 127, sp) * 0.69314718_sp
      series = 0.041666667_sp + r * (0.0083333333_sp + r * 0.0013888889_sp)
      series = 1 + r * (1 + r * (0.5_sp + r * (0.16666667_sp + r * series)))
      x(i) = series * transfer(biased * 8388608_int32, series)
    end do
  end subroutine exp_of

  ! The basis: (-1, -1, 2)/sqrt 6, (1, -1, 0)/sqrt 2, and the three shears over sqrt 2.
  pure subroutine to_deviator(m, tensor, deviator)
    integer, intent(in) :: m
    real(sp), intent(in) :: tensor(m, 6)
    real(sp), intent(out) :: deviator(m, 5)

    deviator(:, 1) = ((tensor(:, 3) - tensor(:, 1)) + (tensor(:, 3) - tensor(:, 2))) * 0.40824829_sp
    deviator(:, 2) = (tensor(:, 1) - tensor(:, 2)) * 0.70710678_sp
    deviator(:, 3:5) = tensor(:, 4:6) * 1.41421356_sp
  end subroutine to_deviator

  pure subroutine to_tensor(m, deviator, tensor)
    integer, intent(in) :: m
    real(sp), intent(in) :: deviator(m, 5)
    real(sp), intent(out) :: tensor(m, 6)

    tensor(:, 1) = deviator(:, 2) * 0.70710678_sp - deviator(:, 1) * 0.40824829_sp
    tensor(:, 3) = deviator(:, 1) * 0.81649658_sp
    tensor(:, 2) = -(tensor(:, 1) + tensor(:, 3))
    tensor(:, 4:6) = deviator(:, 3:5) * 0.70710678_sp
  end subroutine to_tensor

  ! J - 1, from the invariants of a = U - I so that small strains keep their digits.
  pure subroutine dilatation(m, a, change)
    integer, intent(in) :: m
    real(sp), intent(in) :: a(m, 6)
    real(sp), intent(out) :: change(m)
    real(sp) :: minor, second, third
    integer :: i

    do i = 1, 16 * (m / 16)
      minor = a(i, 2) * a(i, 3) - a(i, 5)**2
      second = a(i, 1) * (a(i, 2) + a(i, 3)) + minor - a(i, 4)**2 - a(i, 6)**2
      third = a(i, 4) * (2 * a(i, 5) * a(i, 6) - a(i, 4) * a(i, 3)) - a(i, 2) * a(i, 6)**2
      change(i) = (a(i, 1) + a(i, 2) + a(i, 3)) + second + (a(i, 1) * minor + third)
    end do
  end subroutine dilatation

  ! c1 + c2 t + c3 t**2, with t = (T - 25)/100.
  pure subroutine log_modulus(m, reach, c, celsius, values)
    integer, intent(in) :: m
    real(sp), intent(in) :: reach(2), c(3), celsius(m)
    real(sp), intent(out) :: values(m)

    values = (min(max(celsius, reach(1)), reach(2)) - 25) * 0.01_sp
    values = c(1) + values * (c(2) + values * c(3))
  end subroutine log_modulus

  pure subroutine shear_modulus(m, model, celsius, shear)
    integer, intent(in) :: m
    real(sp), intent(in) :: model(0:header_size - 1), celsius(m)
    real(sp), intent(out) :: shear(m)

    call log_modulus(m, model(at_celsius_reach), model(at_log_shear), celsius, shear)
    call exp_of(m, shear)
  end subroutine shear_modulus

  ! K(J, T) (J - 1).
  pure subroutine mean_stress(m, model, change, celsius, mean)
    integer, intent(in) :: m
    real(sp), intent(in) :: model(0:header_size - 1), change(m), celsius(m)
    real(sp), intent(out) :: mean(m)
    real(sp) :: v
    integer :: i

    call log_modulus(m, model(at_celsius_reach), model(at_log_bulk), celsius, mean)
    do i = 1, 16 * (m / 16)
      v = min(max(change(i), -volume_reach), volume_reach)
      mean(i) = mean(i) + v * (model(at_log_bulk + 3) + v * model(at_log_bulk + 4))
    end do
    call exp_of(m, mean)
    mean = mean * change
  end subroutine mean_stress

end module trno_mechanics
