! Newer releases pass arrays for nblock, lanneal and dt. Their first elements are these scalars.
recursive subroutine vumat(nblock, ndir, nshr, nstatev, nfieldv, nprops, lanneal, stepTime, &
    totalTime, dt, cmname, coordMp, charLength, props, density, strainInc, relSpinInc, tempOld, &
    stretchOld, defgradOld, fieldOld, stressOld, stateOld, enerInternOld, enerInelasOld, tempNew, &
    stretchNew, defgradNew, fieldNew, stressNew, stateNew, enerInternNew, enerInelasNew)
  use trno_job, only: read_settings, settings, stop_job, within
  use trno_kinds, only: sp, wp
  use trno_layout, only: chunk, sdv_temperature
  use trno_models, only: depvars
  use trno_trace, only: trace_block
  use trno_update, only: respond_elastically, update_chunk
  implicit none
  integer, intent(in) :: nblock, ndir, nshr, nstatev, nfieldv, nprops, lanneal
  real(wp), intent(in) :: stepTime, totalTime, dt, props(nprops)
  character(len=80), intent(in) :: cmname
  real(wp), intent(in) :: coordMp(nblock, 3), relSpinInc(nblock, nshr), stateOld(nblock, nstatev)
  real(wp), intent(in), dimension(nblock) :: charLength, density, tempOld, tempNew
  real(wp), intent(in), dimension(nblock) :: enerInternOld, enerInelasOld
  real(wp), intent(in), dimension(nblock, ndir + nshr) :: strainInc, stretchOld, stretchNew
  real(wp), intent(in), dimension(nblock, ndir + nshr) :: stressOld
  real(wp), intent(in), dimension(nblock, ndir + 2 * nshr) :: defgradOld, defgradNew
  real(wp), intent(in), dimension(nblock, nfieldv) :: fieldOld, fieldNew
  real(wp), intent(out) :: stressNew(nblock, ndir + nshr), stateNew(nblock, nstatev)
  real(wp), intent(out) :: enerInternNew(nblock), enerInelasNew(nblock)
  type(settings) :: job
  real(sp) :: dissipation(chunk)
  real(wp) :: work(chunk), time(1)
  integer :: components, first, last, n, c
  logical :: valid

  ! Naming the arguments that the model has no use for keeps compilers from warning of them.
  n = kind(charLength) + kind(relSpinInc) + kind(tempOld) + kind(defgradOld) + kind(defgradNew)
  n = kind(fieldOld) + kind(fieldNew)

  components = ndir + nshr
  stressNew = stressOld
  stateNew = stateOld
  enerInternNew = enerInternOld
  enerInelasNew = enerInelasOld
  call read_settings(cmname, ndir, nshr, nstatev, nprops, props, job, valid)
  if (.not. valid) return

  if (job%from_field) valid = within(nblock, tempNew, 1.0e6_sp)
  if (lanneal == 1 .and. valid) then
    stressNew = 0
    stateNew = 0
  end if
  if (valid .and. (lanneal == 1 .or. totalTime <= 0)) then
    stateNew(:, sdv_temperature) = job%temperature
    if (job%from_field) stateNew(:, sdv_temperature) = tempNew
    if (lanneal == 1) return
  end if
  valid = valid .and. within(nblock * components, strainInc, 100.0_sp)
  if (valid .and. stepTime <= 0 .and. totalTime <= 0) then
    call respond_elastically(job, nblock, components, tempNew, strainInc, stressNew)
    return
  end if

  time = dt
  valid = valid .and. within(1, time, 1.0e15_sp) .and. within(nblock, density, 1.0e30_sp)
  valid = valid .and. within(nblock * components, stretchOld, 100.0_sp)
  valid = valid .and. within(nblock * components, stretchNew, 100.0_sp)
  valid = valid .and. within(nblock * components, stressOld, 1.0e30_sp)
  valid = valid .and. within(nblock * depvars(job%which), stateOld, 1.0e30_sp)
  if (.not. valid) then
    call stop_job(cmname, "a strain, stretch, temperature or state variable is " // &
      "NaN, infinite or absurdly large. Look for distorted " // &
      "elements, or lower the time increment.", 0, 0)
    return
  end if

  do first = 0, nblock - 1, chunk
    n = min(chunk, nblock - first)
    last = first + n
    call update_chunk(job, n, 16 * ((n + 15) / 16), nblock, components, nstatev, first, dt, tempNew, &
      strainInc, stretchOld, stretchNew, stressOld, stressNew, stateNew, dissipation, valid)
    if (.not. valid) then
      call stop_job(cmname, "the linked library lacks this model, or failed. " // &
        "Use vumat.f and the library of the same bundle.", 0, 0)
      return
    end if
    work(:n) = 0
    do c = 1, components
      work(:n) = work(:n) + merge(0.5_wp, 1.0_wp, c <= 3) * strainInc(first + 1:last, c) * &
        (stressOld(first + 1:last, c) + stressNew(first + 1:last, c))
    end do
    enerInternNew(first + 1:last) = enerInternNew(first + 1:last) + &
      work(:n) / max(density(first + 1:last), 1.0e-25_wp)
    enerInelasNew(first + 1:last) = enerInelasNew(first + 1:last) + &
      real(dissipation(:n), wp) / (job%mpa * max(density(first + 1:last), 1.0e-25_wp))
  end do

  if (.not. within(nblock * components, stressNew, huge(1.0_sp))) then
    call stop_job(cmname, "the model gave a stress that is not finite. " // &
      "Check its clock, and the units in constants 2 to 4.", 0, 0)
  else if (nprops >= 10) then
    call trace_block(job, cmname, totalTime, dt, coordMp(:, :2 + nshr / 3), stretchOld, stretchNew, &
      stressOld, stressNew, stateOld, stateNew)
  end if
end subroutine vumat
