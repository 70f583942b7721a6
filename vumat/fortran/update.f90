! One increment of up to `chunk` points: units, temperature, stress, energies and the domain.
module trno_update
  use trno_evaluation, only: step_deferred, step_points
  use trno_heating, only: heat_isentropically
  use trno_job, only: settings
  use trno_kinds, only: sp, wp
  use trno_layout, only: at_clock_per_second, at_density, at_domain_celsius, at_domain_rate, &
    at_domain_strain, at_domain_stretch, at_domain_volume, at_specific_heat, &
    at_specific_heat_slope, chunk, freezing, header_size, sdv_excursion, sdv_heat, sdv_seen, &
    sdv_strain, sdv_temperature, smallest_volume
  use trno_mechanics, only: dilatation, mean_stress, shear_modulus, to_deviator, to_tensor
  use trno_models, only: headers
  implicit none
  private
  public :: update_chunk, respond_elastically

contains

  ! Rows of a tensor of Abaqus, less a multiple of I and scaled, with zeros for padding.
  pure subroutine take(n, m, nblock, components, first, tensor, less, factor, taken)
    integer, intent(in) :: n, m, nblock, components, first
    real(wp), intent(in) :: tensor(nblock, components), less, factor
    real(sp), intent(out) :: taken(m, 6)

    taken(:n, :3) = real((tensor(first + 1:first + n, :3) - less) * factor, sp)
    taken(:n, 4:components) = real(tensor(first + 1:first + n, 4:) * factor, sp)
    taken(:n, components + 1:) = 0
    taken(n + 1:, :) = 0
  end subroutine take

  ! The deviator s of a stress, and its elastic strain J s / (2 mu).
  pure recursive subroutine split_stress(m, model, stress, change, celsius, deviator, strain)
    integer, intent(in) :: m
    real(sp), intent(in) :: model(0:header_size - 1), stress(m, 6), change(m), celsius(m)
    real(sp), intent(out) :: deviator(m, 5), strain(m, 5)
    real(sp) :: compliance(chunk)
    integer :: c

    call to_deviator(m, stress, deviator)
    call shear_modulus(m, model, celsius, compliance)
    compliance(:m) = max(1 + change, smallest_volume) / (2 * compliance(:m))
    do c = 1, 5
      strain(:, c) = deviator(:, c) * compliance(:m)
    end do
  end subroutine split_stress

  ! Raise worst to the largest distance outside the training domain, over the size of the domain.
  pure subroutine measure_excursion(m, model, celsius, change, stretch, strain, increment, seconds, &
      worst)
    integer, intent(in) :: m
    real(sp), intent(in) :: model(0:header_size - 1), celsius(m), change(m), stretch(m, 6)
    real(sp), intent(in) :: strain(m), increment(m, 5), seconds
    real(sp), intent(inout) :: worst(m)
    real(sp) :: cold, hot, small, large, allowed, size
    integer :: i

    cold = model(at_domain_celsius)
    hot = model(at_domain_celsius + 1)
    small = model(at_domain_volume) - 1
    large = model(at_domain_volume + 1) - 1
    allowed = 1.0e30_sp
    if (model(at_clock_per_second) > 0) then
      allowed = max(model(at_domain_rate) * model(at_clock_per_second) * seconds, 1.0e-12_sp)
    end if
    do i = 1, 16 * (m / 16)
      size = stretch(i, 1)**2 + stretch(i, 2)**2 + stretch(i, 3)**2
      size = sqrt(size + 2 * (stretch(i, 4)**2 + stretch(i, 5)**2 + stretch(i, 6)**2))
      size = max(size * (1 / model(at_domain_stretch)), strain(i) * (1 / model(at_domain_strain)))
      size = max(size, sqrt(sum(increment(i, :)**2)) * (0.8164_sp / allowed)) - 1
      size = max(size, (max(cold - celsius(i), celsius(i) - hot) - 1.0e-3_sp) * &
        (1 / max(hot - cold, 100.0_sp)))
      size = max(size, (max(small - change(i), change(i) - large) - 1.0e-6_sp) * &
        (1 / max(large - small, 0.1_sp)))
      worst(i) = max(worst(i), size)
    end do
  end subroutine measure_excursion

  ! Points first + 1 to first + n, padded to m. sdv holds the old state, and is updated in place.
  recursive subroutine update_chunk(job, n, m, nblock, components, nstatev, first, dt, field, &
      strain_inc, stretch_old, stretch_new, stress_old, stress_new, sdv, dissipation, done)
    type(settings), intent(in) :: job
    integer, intent(in) :: n, m, nblock, components, nstatev, first
    real(wp), intent(in) :: dt, field(nblock)
    real(wp), intent(in), dimension(nblock, components) :: strain_inc, stretch_old, stretch_new
    real(wp), intent(in) :: stress_old(nblock, components)
    real(wp), intent(inout) :: stress_new(nblock, components), sdv(nblock, nstatev)
    real(sp), intent(out) :: dissipation(m)
    logical, intent(out) :: done
    real(sp) :: scratch(chunk * 52)

    call update(headers(0, job%which), scratch(1), scratch(21 * m + 1), scratch(27 * m + 1), &
      scratch(32 * m + 1), scratch(37 * m + 1), scratch(42 * m + 1), scratch(47 * m + 1))

  contains

    ! The arrays are dummies so that each has exactly m rows.
    recursive subroutine update(model, loading, stress, increment, strain, deviator, old_strain, &
        old_deviator)
      real(sp), intent(in) :: model(0:header_size - 1)
      real(sp), intent(out) :: loading(m, 21), stress(m, 6)
      real(sp), intent(out), dimension(m, 5) :: increment, strain, deviator, old_strain, old_deviator
      real(sp), dimension(chunk) :: base, celsius, change, old_change, mean, travel, factor
      integer :: list(chunk), a, z, i, c

      a = first + 1
      z = first + n
      call take(n, m, nblock, components, first, stretch_old, 1.0_wp, 1.0_wp, loading(:, 1:6))
      call take(n, m, nblock, components, first, stretch_new, 1.0_wp, 1.0_wp, loading(:, 7:12))
      call take(n, m, nblock, components, first, strain_inc, 0.0_wp, 1.0_wp, loading(:, 13:18))
      call dilatation(m, loading(:, 1:6), old_change)
      call dilatation(m, loading(:, 7:12), change)
      call to_deviator(m, loading(:, 13:18), increment)

      base(:n) = real(job%temperature + job%to_celsius, sp)
      if (job%from_field) base(:n) = real(field(a:z) + job%to_celsius, sp)
      base(:n) = max(base(:n) + real(sdv(a:z, job%rest + sdv_heat), sp), 1 - freezing)
      base(n + 1:m) = base(n)
      celsius(:m) = base(:m)
      if (job%isentropic) call heat_isentropically(m, model, base, mean, celsius, change)
      ! The model sees the temperature as it will be stored, so that a restart repeats it exactly.
      loading(:, 19) = base(:m) + freezing
      do i = 1, n
        if (sdv(first + i, job%rest + sdv_seen) > 0) then
          loading(i, 19) = real(sdv(first + i, job%rest + sdv_seen), sp)
        end if
      end do
      loading(:, 20) = celsius(:m) + freezing
      sdv(a:z, job%rest + sdv_seen) = real(loading(:n, 20), wp)
      loading(:, 19:20) = loading(:, 19:20) - freezing
      loading(:, 21) = real(dt * job%seconds, sp)

      factor(:n) = real(sdv(a:z, job%rest + sdv_strain), sp)
      factor(n + 1:m) = 0
      mean(:n) = real(sdv(a:z, sdv_excursion), sp)
      mean(n + 1:m) = 0
      call measure_excursion(m, model, celsius, change, loading(:, 7:12), factor, increment, &
        loading(1, 21), mean)
      sdv(a:z, sdv_excursion) = real(mean(:n), wp)

      loading(:, 1:3) = loading(:, 1:3) + 1
      loading(:, 7:9) = loading(:, 7:9) + 1
      if (job%defers) then
        deviator = increment
        call step_deferred(job, n, m, deviator, loading, nblock, first, sdv, strain, travel, done)
        call shear_modulus(m, model, loading(:, 20), factor)
        call mean_stress(m, model, change, loading(:, 20), mean)
        factor(:m) = 2 * factor(:m) / max(1 + change(:m), smallest_volume)
        call to_tensor(m, strain, stress)
        do c = 1, 6
          stress(:, c) = stress(:, c) * factor(:m)
          if (c <= 3) stress(:, c) = stress(:, c) + mean(:m)
        end do
      else
        do i = 1, n
          list(i) = i
        end do
        stress = 0
        call step_points(job, n, list, m, loading, nblock, first, sdv, stress, done)
        travel(:m) = 0.81649658_sp * sqrt(sum(increment**2, 2))
        mean(:m) = (stress(:, 1) + stress(:, 2) + stress(:, 3)) / 3
        if (job%isentropic) call heat_isentropically(m, model, base, mean, celsius)
      end if
      stress_new(a:z, :) = real(stress(:n, :components), wp) * (1 / job%mpa)
      sdv(a:z, job%rest + sdv_strain) = sdv(a:z, job%rest + sdv_strain) + real(travel(:n), wp)
      sdv(a:z, sdv_temperature) = real(celsius(:n), wp) - job%to_celsius

      ! The work on the deviator, less what is stored elastically. Both ends are taken from the
      ! arrays of Abaqus in the same way, so that their rounding cancels from step to step.
      call take(n, m, nblock, components, first, stress_old, 0.0_wp, job%mpa, stress)
      call split_stress(m, model, stress, old_change, loading(:, 19), old_deviator, old_strain)
      call take(n, m, nblock, components, first, stress_new, 0.0_wp, job%mpa, stress)
      call split_stress(m, model, stress, change, loading(:, 20), deviator, strain)
      dissipation = 0
      do c = 1, 5
        dissipation = dissipation + 0.5_sp * (old_deviator(:, c) + deviator(:, c)) * &
          (increment(:, c) - (strain(:, c) - old_strain(:, c)))
      end do
      if (job%taylor_quinney > 0) then
        factor(:m) = model(at_specific_heat) + model(at_specific_heat_slope) * (celsius(:m) + freezing)
        factor(:m) = dissipation * (1 + change(:m)) / factor(:m)
        factor(:m) = factor(:m) * (1.0e6_sp * job%taylor_quinney / model(at_density))
        sdv(a:z, job%rest + sdv_heat) = sdv(a:z, job%rest + sdv_heat) + real(factor(:n), wp)
      end if
    end subroutine update

  end subroutine update_chunk

  ! Abaqus sizes its time increment from its first answer, so that has to be elastic, and as stiff
  ! as the run can get: at its coldest, and after cooling by the largest expansion in the domain.
  recursive subroutine respond_elastically(job, nblock, components, field, strain_inc, stress)
    type(settings), intent(in) :: job
    integer, intent(in) :: nblock, components
    real(wp), intent(in) :: field(nblock), strain_inc(nblock, components)
    real(wp), intent(inout) :: stress(nblock, components)
    real(sp), dimension(16) :: base, celsius, change, mean, shear
    real(wp) :: twice_shear, lame
    integer :: i

    do i = 1, nblock
      if (i == 1 .or. job%from_field) then
        base = real(job%temperature + job%to_celsius, sp)
        if (job%from_field) then
          base = min(real(field(i) + job%to_celsius, sp), headers(at_domain_celsius, job%which))
        end if
        base = max(base, 1 - freezing)
        celsius = base
        change = max(headers(at_domain_volume + 1, job%which) - 1, 0.0_sp)
        if (job%isentropic) then
          call heat_isentropically(16, headers(0, job%which), base, mean, celsius, change)
        end if
        change = 1.0e-6_sp
        call shear_modulus(16, headers(0, job%which), celsius, shear)
        call mean_stress(16, headers(0, job%which), change, celsius, mean)
      end if
      twice_shear = real(2 * shear(1), wp) / job%mpa
      lame = real(mean(1) / change(1), wp) / job%mpa - twice_shear / 3
      stress(i, :) = stress(i, :) + twice_shear * strain_inc(i, :)
      stress(i, :3) = stress(i, :3) + lame * sum(strain_inc(i, :3))
    end do
  end subroutine respond_elastically

end module trno_update
