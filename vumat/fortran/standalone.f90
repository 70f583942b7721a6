! The step function of both architectures, for a bundle without C.
module trno_backend
  use trno_kinds, only: sp
  use trno_layout, only: at_branches, at_celsius_middle, at_celsius_reach, at_celsius_spread, &
    at_clock_per_second, at_clock_per_strain, at_kind, at_net_pressure, at_net_pressure_rates, &
    at_net_rates, at_net_stress, at_pressure, at_rate, at_shares, at_states, at_step, at_strain, &
    at_stress, at_traceless, coupling, elastic_fastest, elastic_slowest, header_size, kind_paper, &
    latent_fastest, latent_slowest, longest_step, paper_state, smallest_volume, tile
  use trno_mechanics, only: dilatation, exp_of, mean_stress, shear_modulus, to_deviator, to_tensor
  use trno_models, only: most_states, widest
  use trno_network, only: lanes, run_network
  use trno_weights, only: numbers, starts
  implicit none
  private
  public :: step_tile

  real(sp), parameter :: small = 1.0e-30_sp

contains

  pure function scaled_temperature(model, celsius) result(t)
    real(sp), intent(in) :: model(0:header_size - 1), celsius(lanes)
    real(sp) :: t(lanes)

    t = min(max(celsius, model(at_celsius_reach)), model(at_celsius_reach + 1))
    t = (t - model(at_celsius_middle)) / model(at_celsius_spread)
  end function scaled_temperature

  ! The deviatoric increment, its equivalent strain q, and the time t in units of strain.
  pure subroutine measure(model, loading, increment, q, t)
    real(sp), intent(in) :: model(0:header_size - 1), loading(lanes, 21)
    real(sp), intent(out) :: increment(lanes, 5), q(lanes), t(lanes)

    call to_deviator(lanes, loading(:, 13:18), increment)
    q = 0.81649658_sp * sqrt(sum(increment**2, 2))
    t = model(at_rate) * (model(at_clock_per_second) * loading(:, 21) + model(at_clock_per_strain) * q)
  end subroutine measure

  ! The state is e (5K), z (Z) and the summed strain (5). Stretches arrive as U - I.
  pure recursive subroutine passive_step(size, model, states, state, loading, stress)
    integer, intent(in) :: size, states
    real(sp), intent(in) :: model(0:size - 1), loading(lanes, 21)
    real(sp), intent(inout) :: state(lanes, states)
    real(sp), intent(out) :: stress(lanes, 6)
    real(sp) :: x(lanes, widest), increment(lanes, 5), deviator(lanes, 5)
    real(sp), dimension(lanes) :: q, t, ds, shear, a, phi, allowed, stored, change, mean
    integer :: elastic, n, i, c

    elastic = 5 * int(model(at_branches))
    n = states - 5
    call measure(model, loading, increment, q, t)
    t = min(max(t, 0.0_sp), longest_step)
    ds = 0.5_sp * (q + t)
    call shear_modulus(lanes, model, loading(:, 20), shear)
    do i = 1, elastic
      x(:, i) = state(:, i) * shear * (2 / model(at_stress))
    end do
    x(:, elastic + 1:n) = state(:, elastic + 1:n)
    deviator = state(:, n + 1:) + 0.5_sp * increment
    state(:, n + 1:) = state(:, n + 1:) + increment
    a = 3 / sqrt(sum(deviator**2, 2) + model(at_strain)**2)
    do c = 1, 5
      x(:, n + c) = 1.5_sp * increment(:, c) / (ds + small)
      x(:, n + 5 + c) = deviator(:, c) * a
    end do
    q = sqrt(sqrt(q))
    t = sqrt(sqrt(t))
    x(:, n + 11) = 2 * ds / (ds + model(at_step))
    x(:, n + 12) = 3 * (q - t) / (q + t + small)
    x(:, n + 13) = scaled_temperature(model, loading(:, 20))
    call run_network(size, model, at_net_rates, x)

    x(:, :elastic) = min(max(x(:, :elastic), elastic_slowest), elastic_fastest)
    x(:, elastic + 1:n) = min(max(x(:, elastic + 1:n), latent_slowest), latent_fastest)
    call exp_of(lanes * n, x)
    allowed = 0
    stored = 0
    do i = 1, n
      a = x(:, i) * ds
      phi = (1 + 0.5_sp * a) / (1 + a * (1 + 0.5_sp * a))
      if (i > elastic) then
        t = 2 * x(:, n + i) / sqrt(1 + x(:, n + i)**2)
        state(:, i) = state(:, i) + phi * a * (t - state(:, i))
      else
        q = increment(:, mod(i - 1, 5) + 1)
        t = q + ds * min(max(x(:, n + i), -coupling), coupling)
        allowed = allowed + model(at_shares + (i - 1) / 5) * (state(:, i) + q)**2
        state(:, i) = state(:, i) + phi * (t - a * state(:, i))
        stored = stored + model(at_shares + (i - 1) / 5) * state(:, i)**2
      end if
    end do
    a = sqrt(allowed / max(stored, allowed, small))
    call dilatation(lanes, loading(:, 7:12), change)
    shear = 2 * shear / max(1 + change, smallest_volume)
    deviator = 0
    do i = 1, elastic
      c = mod(i - 1, 5) + 1
      state(:, i) = state(:, i) * a
      deviator(:, c) = deviator(:, c) + model(at_shares + (i - 1) / 5) * state(:, i) * shear
    end do
    call to_tensor(lanes, deviator, stress)
    call mean_stress(lanes, model, change, loading(:, 20), mean)
    do c = 1, 3
      stress(:, c) = stress(:, c) + mean
    end do
  end subroutine passive_step

  ! Run a network on (U, T, xi), or on (J, T, xi) where it is hydrostatic.
  pure recursive subroutine paper_network(size, model, place, strain, celsius, xi, x)
    integer, intent(in) :: size, place
    real(sp), intent(in) :: model(0:size - 1), strain(lanes, 6), celsius(lanes), xi(:, :)
    real(sp), intent(out) :: x(lanes, widest)
    integer :: n

    if (place == at_net_pressure .or. place == at_net_pressure_rates) then
      n = 1
      call dilatation(lanes, strain, x(:, 1))
    else
      n = 6
      x(:, :6) = strain
    end if
    x(:, :n) = x(:, :n) / model(at_strain)
    x(:, n + 1) = scaled_temperature(model, celsius)
    x(:, n + 2:n + 1 + ubound(xi, 2)) = xi
    call run_network(size, model, place, x)
  end subroutine paper_network

  ! The state is xi, then the hydrostatic xi.
  pure recursive subroutine paper_step(size, model, states, state, loading, stress)
    integer, intent(in) :: size, states
    real(sp), intent(in) :: model(0:size - 1), loading(lanes, 21)
    real(sp), intent(inout) :: state(lanes, states)
    real(sp), intent(out) :: stress(lanes, 6)
    real(sp) :: x(lanes, widest), increment(lanes, 5), q(lanes), t(lanes)
    integer :: k, i

    k = int(model(at_states))
    call measure(model, loading, increment, q, t)
    t = t / model(at_strain)
    call paper_network(size, model, at_net_rates, loading(:, 1:6), loading(:, 19), state(:, :k), x)
    do i = 1, k
      state(:, i) = state(:, i) + t * x(:, i)
    end do
    if (states > k) then
      call paper_network(size, model, at_net_pressure_rates, loading(:, 1:6), loading(:, 19), &
        state(:, k + 1:), x)
      do i = k + 1, states
        state(:, i) = state(:, i) + t * x(:, i - k)
      end do
    end if
    state = min(max(state, -paper_state), paper_state)
    call paper_network(size, model, at_net_stress, loading(:, 7:12), loading(:, 20), state(:, :k), x)
    stress = x(:, :6) * model(at_stress)
    q = (stress(:, 1) + stress(:, 2) + stress(:, 3)) * (model(at_traceless) / 3)
    call paper_network(size, model, at_net_pressure, loading(:, 7:12), loading(:, 20), &
      state(:, k + 1:), x)
    do i = 1, 3
      stress(:, i) = (stress(:, i) - q) + x(:, 1) * model(at_pressure)
    end do
  end subroutine paper_step

  ! The columns of loading are the arguments of the step function after the state.
  recursive subroutine step_tile(which, count, states, state, loading, stress, state_new, done)
    integer, intent(in) :: which, count, states
    real(sp), intent(in) :: state(tile, states), loading(tile, 21)
    real(sp), intent(out) :: stress(tile, 6), state_new(tile, states)
    logical, intent(out) :: done
    real(sp) :: xi(lanes, most_states), given(lanes, 21), sigma(lanes, 6)
    integer :: first, last, at, size

    at = starts(which)
    size = starts(which + 1) - at
    do first = 1, count, lanes
      last = first + lanes - 1
      xi(:, :states) = state(first:last, :)
      given = loading(first:last, :)
      given(:, 1:3) = given(:, 1:3) - 1
      given(:, 7:9) = given(:, 7:9) - 1
      if (int(numbers(at + at_kind)) == kind_paper) then
        call paper_step(size, numbers(at), states, xi, given, sigma)
      else
        call passive_step(size, numbers(at), states, xi, given, sigma)
      end if
      stress(first:last, :) = sigma
      state_new(first:last, :) = xi(:, :states)
    end do
    done = .true.
  end subroutine step_tile

end module trno_backend
