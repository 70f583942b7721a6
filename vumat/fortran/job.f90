! The constants of *USER MATERIAL, and the faults that stop a job.
module trno_job
  use, intrinsic :: iso_fortran_env, only: int32
  use trno_kinds, only: sp, wp
  use trno_layout, only: at_id, at_specific_heat, at_state_size, default_tolerance, freezing, &
    sdv_xi
  use trno_models, only: deferring, depvars, headers, model_count, model_names
  implicit none
  private
  public :: settings, read_settings, stop_job, within

  type :: settings
    integer :: which, states
    ! The SDV of the last xi. The rest follow it.
    integer :: rest
    real(wp) :: mpa, seconds, to_celsius, temperature
    real(sp) :: taylor_quinney, tolerance, traced
    logical :: from_field, isentropic, defers
  end type settings

  character(len=*), parameter :: use_include = " Use the material.inp from 'trno bundle'."

contains

  ! Whether no value is NaN or beyond the limit. Bits are compared, since a NaN would trap.
  pure function within(n, values, limit) result(inside)
    integer, intent(in) :: n
    real(wp), intent(in) :: values(n)
    real(sp), intent(in) :: limit
    logical :: inside
    integer(int32) :: largest
    integer :: i

    largest = 0
    do i = 1, n
      largest = max(largest, iand(transfer(real(values(i), sp), largest), huge(largest)))
    end do
    inside = largest <= transfer(limit, largest)
  end function within

  ! Each %I of the message takes one of the numbers.
  recursive subroutine stop_job(material, message, first, second)
    character(len=*), intent(in) :: material, message
    integer, intent(in) :: first, second
    integer :: integers(2)
    real(wp) :: reals(1)
    character(len=8) :: words(1)
    character(len=500) :: text
    external :: xplb_abqerr, xplb_exit

    integers(1) = first
    integers(2) = second
    reals = 0
    words = " "
    text = "trno, material "
    text(16:) = material
    text(len_trim(text) + 1:) = ":"
    text(len_trim(text) + 2:) = message
    call xplb_abqerr(-3, text, integers, reals, words)
    call xplb_exit
  end subroutine stop_job

  pure function is_switch(value) result(valid)
    real(wp), intent(in) :: value
    logical :: valid

    valid = min(abs(value), abs(value - 1)) <= 0
  end function is_switch

  ! The first constant that makes no sense, or 0.
  pure function faulty_constant(nprops, props) result(number)
    integer, intent(in) :: nprops
    real(wp), intent(in) :: props(nprops)
    integer :: number
    logical :: valid

    do number = 1, min(nprops, 10)
      if (.not. within(1, props(number), 1.0e15_sp)) return
      select case (number)
      case (1)
        valid = props(1) >= 0 .and. props(1) < 2**24
      case (2, 3)
        valid = props(number) > 0
      case (5, 7)
        valid = is_switch(props(number))
      case (6)
        valid = props(5) > 0 .or. props(6) + props(4) > 0
      case (8:10)
        valid = props(number) >= 0 .and. props(number) <= 1
      case default
        valid = .true.
      end select
      if (.not. valid) return
    end do
    number = 0
  end function faulty_constant

  recursive subroutine read_settings(material, ndir, nshr, nstatev, nprops, props, job, valid)
    character(len=*), intent(in) :: material
    integer, intent(in) :: ndir, nshr, nstatev, nprops
    real(wp), intent(in) :: props(nprops)
    type(settings), intent(out) :: job
    logical, intent(out) :: valid
    character(len=200) :: text
    integer :: id, i

    valid = .false.
    if (ndir /= 3 .or. (nshr /= 1 .and. nshr /= 3)) then
      call stop_job(material, "plane stress, shells and beams are not served. " // &
        "Use 3D, plane strain or axisymmetric solids.", 0, 0)
      return
    else if (nprops < 8) then
      call stop_job(material, "*USER MATERIAL has %I constants, but needs 8." // use_include, nprops, 0)
      return
    else if (faulty_constant(nprops, props) > 0) then
      call stop_job(material, "constant %I of *USER MATERIAL is out of range." // use_include, &
        faulty_constant(nprops, props), 0)
      return
    end if

    id = int(props(1) + 0.25_wp)
    job%which = merge(1, 0, id == 0 .and. model_count == 1)
    do i = 1, model_count
      if (int(headers(at_id, i)) == id) job%which = i
    end do
    if (job%which == 0) then
      call stop_job(material, "constant 1 asks for the model with id %I, but the " // &
        "first model of this vumat.f has id %I." // use_include, id, int(headers(at_id, 1)))
      return
    else if (nstatev < depvars(job%which)) then
      text = "*DEPVAR is %I, but model '" // model_names(job%which)
      text(len_trim(text) + 1:) = "' needs %I." // use_include
      call stop_job(material, text, nstatev, depvars(job%which))
      return
    else if (headers(at_specific_heat, job%which) <= 0 .and. props(7) + props(8) > 0) then
      call stop_job(material, "the model has no heating law. Set constants 7 and 8 " // &
        "to 0, or train it with --specific-heat.", 0, 0)
      return
    end if

    job%states = int(headers(at_state_size, job%which))
    job%rest = sdv_xi + job%states - 1
    job%mpa = props(2)
    job%seconds = props(3)
    job%to_celsius = props(4) - real(freezing, wp)
    if (abs(job%to_celsius) < 1.0e-4_wp) job%to_celsius = 0
    job%from_field = props(5) > 0
    job%temperature = props(6)
    job%isentropic = props(7) > 0
    job%taylor_quinney = real(props(8), sp)
    job%defers = deferring(job%which)
    job%tolerance = default_tolerance
    job%traced = 0
    if (nprops >= 9) job%tolerance = real(props(9), sp)
    if (nprops >= 10) job%traced = real(props(10), sp)
    valid = .true.
  end subroutine read_settings

end module trno_job
