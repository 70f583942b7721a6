! Isentropic heating, in closed form so that unloading undoes it exactly:
!   c0 ln(T/T0) + c1 (T - T0) = a (1 - exp(-m p)) / (m rho0)
module trno_heating
  use trno_kinds, only: sp
  use trno_layout, only: at_decay_per_mpa, at_density, at_expansion_per_kelvin, at_log_bulk, &
    at_specific_heat, at_specific_heat_slope, chunk, freezing, header_size
  use trno_mechanics, only: exp_of, mean_stress
  implicit none
  private
  public :: heat_isentropically

contains

  ! The temperature that base reaches at a mean stress, by Newton steps on ln(T/T0).
  ! Given J - 1, the mean stress is found too, since the bulk modulus softens as T rises.
  pure recursive subroutine heat_isentropically(m, model, base, mean, celsius, change)
    integer, intent(in) :: m
    real(sp), intent(in) :: model(0:header_size - 1), base(m)
    real(sp), intent(inout) :: mean(m)
    real(sp), intent(out) :: celsius(m)
    real(sp), intent(in), optional :: change(m)
    real(sp) :: log_ratio(chunk), ratio(chunk)
    real(sp) :: per_mpa, softening, c0, c1, x, kelvin, entropy, capacity, residual
    integer :: round, i

    per_mpa = 1.0e6_sp * model(at_expansion_per_kelvin) / model(at_density)
    c0 = model(at_specific_heat)
    c1 = model(at_specific_heat_slope)
    softening = 0
    if (present(change)) softening = 0.01_sp * model(at_log_bulk + 1)
    log_ratio(:m) = 0
    celsius = base
    do round = 1, 3
      if (present(change)) call mean_stress(m, model, change, celsius, mean)
      do i = 1, 16 * (m / 16)
        x = min(max(model(at_decay_per_mpa) * mean(i), -1.0_sp), 1.0_sp)
        x = 1 + x * (0.5_sp + x * (0.16666667_sp + x * (0.041666667_sp + x * 0.0083333333_sp)))
        entropy = -per_mpa * mean(i) * x
        kelvin = celsius(i) + freezing
        capacity = c0 + c1 * kelvin
        residual = c0 * log_ratio(i) + c1 * (celsius(i) - base(i)) - entropy
        capacity = max(capacity - entropy * softening * kelvin, 0.3_sp * capacity)
        log_ratio(i) = min(max(log_ratio(i) - residual / capacity, -2.0_sp), 2.0_sp)
      end do
      ratio(:m) = log_ratio(:m)
      call exp_of(m, ratio)
      celsius = base + (base + freezing) * (ratio(:m) - 1)
    end do
  end subroutine heat_isentropically

end module trno_heating
