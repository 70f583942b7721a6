! Fully connected layers on 16 points at once, for a bundle without C.
module trno_network
  use trno_kinds, only: sp
  use trno_layout, only: act_elu, act_gelu, act_relu, act_selu, act_silu, act_tanh, at_activation
  use trno_mechanics, only: exp_of
  use trno_models, only: widest
  implicit none
  private
  public :: lanes, quarter, run_mirrored, run_network, turn

  integer, parameter :: lanes = 16, quarter = ceiling(0.25 * widest)

contains

  ! Four outputs at a time, whose sums a compiler keeps in vector registers.
  pure subroutine dense(inputs, outputs, weights, biases, x, y)
    integer, intent(in) :: inputs, outputs
    real(sp), intent(in) :: weights(inputs, outputs), biases(outputs), x(lanes, inputs)
    real(sp), intent(out) :: y(lanes, outputs)
    real(sp) :: a(lanes), b(lanes), c(lanes), d(lanes)
    integer :: first, j, k, p

    do first = 1, outputs, 4
      j = min(first, outputs - 3)
      a = biases(j)
      b = biases(j + 1)
      c = biases(j + 2)
      d = biases(j + 3)
      do k = 1, inputs
        !GCC$ unroll 4
        do p = 1, lanes
          a(p) = a(p) + weights(k, j) * x(p, k)
          b(p) = b(p) + weights(k, j + 1) * x(p, k)
          c(p) = c(p) + weights(k, j + 2) * x(p, k)
          d(p) = d(p) + weights(k, j + 3) * x(p, k)
        end do
      end do
      y(:, j) = a
      y(:, j + 1) = b
      y(:, j + 2) = c
      y(:, j + 3) = d
    end do
  end subroutine dense

  pure subroutine activate(activation, m, x, t)
    integer, intent(in) :: activation, m
    real(sp), intent(inout) :: x(lanes, m)
    real(sp), intent(out) :: t(lanes, m)

    select case (activation)
    case (act_silu)
      t = -x
      call exp_of(lanes * m, t)
      x = x / (1 + t)
    case (act_selu, act_elu)
      t = min(x, 0.0_sp)
      call exp_of(lanes * m, t)
      if (activation == act_elu) x = max(x, 0.0_sp) + (t - 1)
      if (activation == act_selu) x = 1.05070099_sp * max(x, 0.0_sp) + 1.75809934_sp * (t - 1)
    case (act_relu)
      x = max(x, 0.0_sp)
    case (act_tanh)
      t = 2 * x
      call exp_of(lanes * m, t)
      x = 1 - 2 / (1 + t)
    case (act_gelu)
      t = -0.5_sp * min(abs(x), 10.0_sp)**2
      call exp_of(lanes * m, t)
      x = max(x, 0.0_sp) - abs(x) * t * erfc_factor(1 / (1 + 0.23164189_sp * abs(x))) / 2
    case default
      t = -abs(x)
      call exp_of(lanes * m, t)
      x = max(x, 0.0_sp) + twice_atanh(t / (2 + t))
    end select
  end subroutine activate

  ! Formula 7.1.26 of Abramowitz and Stegun.
  elemental function erfc_factor(t) result(y)
    real(sp), intent(in) :: t
    real(sp) :: y

    y = 1.42141374_sp + t * (-1.45315203_sp + t * 1.06140543_sp)
    y = t * (0.25482959_sp + t * (-0.28449674_sp + t * y))
  end function erfc_factor

  ! For s up to 1/3. With s = t/(2 + t), this is ln(1 + t).
  elemental function twice_atanh(s) result(y)
    real(sp), intent(in) :: s
    real(sp) :: y

    y = 1 / 7.0_sp + s**2 * (1 / 9.0_sp + s**2 * (1 / 11.0_sp + s**2 / 13))
    y = 2 * s * (1 + s**2 * (1 / 3.0_sp + s**2 * (0.2_sp + s**2 * y)))
  end function twice_atanh

  ! The inputs in x are replaced by the outputs of the network that model(place) points to.
  pure recursive subroutine run_network(size, model, place, x)
    integer, intent(in) :: size, place
    real(sp), intent(in) :: model(0:size - 1)
    real(sp), intent(inout) :: x(lanes, widest)
    real(sp) :: y(lanes, widest)
    integer :: at, layers, layer, inputs, outputs, biases

    at = int(model(place)) + 1
    layers = int(model(at - 1))
    do layer = 1, layers
      inputs = int(model(at))
      outputs = int(model(at + 1))
      biases = at + 2 + inputs * outputs
      call dense(inputs, outputs, model(at + 2), model(biases), x, y)
      if (layer < layers) call activate(int(model(at_activation)), outputs, y, x)
      x(:, :outputs) = y(:, :outputs)
      at = biases + outputs
    end do
  end subroutine run_network

  ! The Hadamard transform, from the parities of some channels to their mirror images or back.
  pure subroutine turn(channels, first, last, x)
    integer, intent(in) :: channels, first, last
    real(sp), intent(inout) :: x(lanes, channels, 4)
    real(sp) :: a, b, c, d
    integer :: j, p

    do j = first, last
      !GCC$ ivdep
      do p = 1, lanes
        a = 0.5_sp * (x(p, j, 1) + x(p, j, 2))
        b = 0.5_sp * (x(p, j, 1) - x(p, j, 2))
        c = 0.5_sp * (x(p, j, 3) + x(p, j, 4))
        d = 0.5_sp * (x(p, j, 3) - x(p, j, 4))
        x(p, j, 1) = a + c
        x(p, j, 2) = b + d
        x(p, j, 3) = a - c
        x(p, j, 4) = b - d
      end do
    end do
  end subroutine turn

  ! The same for the passive network, whose layers have one matrix for each parity.
  pure recursive subroutine run_mirrored(size, model, place, x)
    integer, intent(in) :: size, place
    real(sp), intent(in) :: model(0:size - 1)
    real(sp), intent(inout) :: x(lanes, quarter, 4)
    real(sp) :: y(lanes, quarter)
    integer :: at, layers, layer, inputs, outputs, i

    at = int(model(place)) + 1
    layers = int(model(at - 1))
    do layer = 1, layers
      inputs = int(model(at))
      outputs = int(model(at + 1))
      at = at + 2
      do i = 1, 4
        call dense(inputs, outputs, model(at), model(at + inputs * outputs), x(1, 1, i), y)
        x(:, :outputs, i) = y(:, :outputs)
        at = at + (inputs + 1) * outputs
      end do
      if (layer == layers) exit
      call turn(quarter, 1, outputs, x)
      do i = 1, 4
        call activate(act_silu, outputs, x(1, 1, i), y)
      end do
      call turn(quarter, 1, outputs, x)
    end do
  end subroutine run_mirrored

end module trno_network
