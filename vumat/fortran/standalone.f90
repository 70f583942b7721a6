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
  use trno_network, only: lanes, quarter, run_mirrored, run_network, turn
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
    real(sp) :: x(lanes, quarter, 4), increment(lanes, 5), deviator(lanes, 5)
    real(sp), dimension(lanes) :: q, t, ds, shear, a, phi, allowed, stored, change, mean
    integer, parameter :: channel(5) = [1, 2, 1, 1, 1], parity(5) = [1, 1, 2, 3, 4]
    integer :: k, elastic, n, latents, i, j, c

    k = int(model(at_branches))
    elastic = 5 * k
    n = states - 5
    latents = (n - elastic) / 4
    call measure(model, loading, increment, q, t)
    t = min(max(t, 0.0_sp), longest_step)
    ds = 0.5_sp * (q + t)
    call shear_modulus(lanes, model, loading(:, 20), shear)
    deviator = state(:, n + 1:) + 0.5_sp * increment
    state(:, n + 1:) = state(:, n + 1:) + increment
    a = 3 / sqrt(sum(deviator**2, 2) + model(at_strain)**2)

    ! Each deviator takes two channels, then come three scalars and the latents.
    x(:, :2 * k + 7, :) = 0
    do c = 1, 5
      do j = 0, k - 1
        x(:, 2 * j + channel(c), parity(c)) = state(:, 5 * j + c) * shear * (2 / model(at_stress))
      end do
      x(:, 2 * k + channel(c), parity(c)) = 1.5_sp * increment(:, c) / (ds + small)
      x(:, 2 * k + 2 + channel(c), parity(c)) = deviator(:, c) * a
    end do
    q = sqrt(sqrt(q))
    t = sqrt(sqrt(t))
    x(:, 2 * k + 5, 1) = 2 * ds / (ds + model(at_step))
    x(:, 2 * k + 6, 1) = 3 * (q - t) / (q + t + small)
    x(:, 2 * k + 7, 1) = scaled_temperature(model, loading(:, 20))
    do i = 1, 4
      j = elastic + (i - 1) * latents
      x(:, 2 * k + 8:2 * k + 7 + latents, i) = state(:, j + 1:j + latents)
    end do
    call turn(quarter, 2 * k + 8, 2 * k + 7 + latents, x)
    call run_mirrored(size, model, at_net_rates, x)

    ! The outputs are r, two channels for each b, then r' and y of the latents.
    call turn(quarter, 7 * k + 1, 7 * k + 2 * latents, x)
    do i = 1, 4
      j = 7 * k
      x(:, j + 1:j + latents, i) = min(max(x(:, j + 1:j + latents, i), latent_slowest), latent_fastest)
      call exp_of(lanes * latents, x(1, j + 1, i))
      do c = 1, latents
        j = elastic + (i - 1) * latents + c
        a = x(:, 7 * k + c, i) * ds
        t = x(:, 7 * k + latents + c, i)
        phi = (1 + 0.5_sp * a) / (1 + a * (1 + 0.5_sp * a))
        state(:, j) = state(:, j) + phi * a * (2 * t / sqrt(1 + t**2) - state(:, j))
      end do
    end do
    x(:, :elastic, 1) = min(max(x(:, :elastic, 1), elastic_slowest), elastic_fastest)
    call exp_of(lanes * elastic, x)
    allowed = 0
    stored = 0
    do i = 1, elastic
      j = (i - 1) / 5
      c = i - 5 * j
      a = x(:, i, 1) * ds
      phi = (1 + 0.5_sp * a) / (1 + a * (1 + 0.5_sp * a))
      t = min(max(x(:, elastic + 2 * j + channel(c), parity(c)), -coupling), coupling)
      allowed = allowed + model(at_shares + j) * (state(:, i) + increment(:, c))**2
      state(:, i) = state(:, i) + phi * (increment(:, c) + ds * t - a * state(:, i))
      stored = stored + model(at_shares + j) * state(:, i)**2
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
