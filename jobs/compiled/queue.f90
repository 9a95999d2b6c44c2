! The model of queue.c in Fortran, for fortran.toml. build.sh builds it.
integer(c_int) function busy_cycle(rng, settings, outputs) bind(c)
  use iso_c_binding
  implicit none
  type(c_ptr), value :: rng
  real(c_double), intent(in) :: settings(2)
  real(c_double), intent(out) :: outputs(2)
  real(c_double) :: wait
  interface
    real(c_double) function pr_exponential(rng, mean) bind(c)
      import
      type(c_ptr), value :: rng
      real(c_double), value :: mean
    end function
  end interface

  busy_cycle = merge(0, 1, settings(1) > 0 .and. settings(1) < settings(2))
  outputs = 0
  wait = 0
  do while (busy_cycle == 0)
    outputs = outputs + [wait, 1.0_c_double]
    wait = wait + pr_exponential(rng, 1 / settings(2))
    wait = wait - pr_exponential(rng, 1 / settings(1))
    if (wait <= 0) exit
  end do
end function
