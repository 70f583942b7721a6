! Histories of chosen points, for trno verify. Each point appends to a file of its own, and only one
! thread or rank ever owns a point, so nothing needs a lock.
module trno_trace
  use, intrinsic :: iso_fortran_env, only: int32, int64
  use trno_job, only: settings, stop_job
  use trno_kinds, only: sp, wp
  use trno_layout, only: at_id, sdv_seen, sdv_temperature, sdv_trace, trace_spacing
  use trno_models, only: headers
  implicit none
  private
  public :: trace_block

  character(len=*), parameter :: columns = "path,model,time,temperature," // &
    "F11,F12,F13,F21,F22,F23,F31,F32,F33," // "S11,S22,S33,S12,S23,S31"

contains

  ! A number below 2**31 - 1 that looks random, from the place of a point.
  pure function hashed(place) result(hash)
    real(wp), intent(in) :: place(:)
    integer(int64) :: hash
    integer :: c

    hash = 1
    do c = 1, size(place) + 2
      if (c <= size(place)) hash = ieor(hash, int(transfer(real(place(c), sp), 0_int32), int64))
      hash = modulo(ieor(hash, ishft(iand(hash, 2147483647_int64), -13)) * 48271, 2147483647_int64)
    end do
  end function hashed

  recursive subroutine write_row(job, material, label, fresh, seconds, celsius, stretch, stress)
    type(settings), intent(in) :: job
    character(len=*), intent(in) :: material
    integer, intent(in) :: label
    logical, intent(in) :: fresh
    real(wp), intent(in) :: seconds, celsius, stretch(:), stress(:)
    character(len=256) :: folder, name
    character(len=600) :: file
    real(wp) :: u(6), s(6)
    integer :: folder_length, name_length, stream, status, id
    character(len=*), parameter :: row = '(i0, ",", i0, 17(",", es17.9e3))'
    external :: vgetoutdir, vgetjobname

    u = 0
    s = 0
    u(:size(stretch)) = stretch
    s(:size(stress)) = stress * job%mpa
    id = int(headers(at_id, job%which))
    call vgetoutdir(folder, folder_length)
    call vgetjobname(name, name_length)
    write (file, "(4a, i0, a)") folder(:folder_length), "/", name(:name_length), ".trace.", label, &
      ".csv"
    if (fresh) then
      open (newunit=stream, file=file, status="replace", action="write", iostat=status)
      if (status == 0) write (stream, "(a)", iostat=status) columns
    else
      open (newunit=stream, file=file, position="append", action="write", iostat=status)
    end if
    if (status == 0) then
      write (stream, row, iostat=status) label, id, seconds, celsius, u(1), u(4), u(6), u(4), u(2), &
        u(5), u(6), u(5), u(3), s
      close (stream)
    end if
    if (status /= 0) then
      call stop_job(material, "the trace of point %I cannot be written to the " // &
        "folder of the job. Set constant 10 to 0.", label, 0)
    end if
  end subroutine write_row

  ! A point is traced if its SDV holds a label: from *INITIAL CONDITIONS, or drawn by constant 10.
  ! It gets a row whenever its stretch or temperature moves to another cell of a fine grid.
  recursive subroutine trace_block(job, material, time, dt, place, stretch_old, stretch_new, &
      stress_old, stress_new, state_old, sdv)
    type(settings), intent(in) :: job
    character(len=*), intent(in) :: material
    real(wp), intent(in) :: time, dt, place(:, :), stretch_old(:, :), stretch_new(:, :)
    real(wp), intent(in) :: stress_old(:, :), stress_new(:, :), state_old(:, :)
    real(wp), intent(inout) :: sdv(:, :)
    real(wp), parameter :: per_strain = 1 / real(trace_spacing, wp)
    real(wp) :: celsius
    integer(int64) :: hash
    integer :: i, label
    logical :: fresh, moved

    do i = 1, size(sdv, 1)
      fresh = .not. state_old(i, job%rest + sdv_seen) > 0
      if (fresh .and. sdv(i, job%rest + sdv_trace) < 1) then
        hash = hashed(place(i, :))
        if (real(hash, sp) < job%traced * 2.0_sp**31) then
          sdv(i, job%rest + sdv_trace) = real(1000000 + modulo(hash, 15000017_int64), wp)
        end if
      end if
      if (sdv(i, job%rest + sdv_trace) < 1) cycle
      label = int(min(sdv(i, job%rest + sdv_trace), 2.0e9_wp))
      celsius = sdv(i, sdv_temperature) + job%to_celsius
      if (fresh) then
        call write_row(job, material, label, .true., max(time - dt, 0.0_wp) * job%seconds, celsius, &
          stretch_old(i, :), stress_old(i, :))
      end if
      moved = any(nint(stretch_old(i, :) * per_strain) /= nint(stretch_new(i, :) * per_strain))
      if (moved .or. nint(state_old(i, sdv_temperature)) /= nint(sdv(i, sdv_temperature))) then
        call write_row(job, material, label, .false., time * job%seconds, celsius, &
          stretch_new(i, :), stress_new(i, :))
      end if
    end do
  end subroutine trace_block

end module trno_trace
