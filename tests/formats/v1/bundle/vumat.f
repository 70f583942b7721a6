!DEC$ FIXEDFORMLINESIZE:72
      ! A VUMAT for passive, paper, written by trno. See README.md.

      ! Abaqus chooses single or double precision through its include file.
      module trno_kinds
        use, intrinsic :: iso_c_binding, only: sp => c_float
        include 'vaba_param.inc'
        parameter (unit_of_abaqus = 1)
        integer, parameter :: wp = kind(unit_of_abaqus)
      end module trno_kinds

      ! Generated: places in a model and in the state.
      module trno_layout
        use trno_kinds, only: sp
        implicit none
        integer, parameter :: at_id = 0
        integer, parameter :: at_kind = 1
        integer, parameter :: at_activation = 2
        integer, parameter :: at_state_size = 3
        integer, parameter :: at_branches = 4
        integer, parameter :: at_states = 5
        integer, parameter :: at_width = 6
        integer, parameter :: at_traceless = 7
        integer, parameter :: at_clock_per_second = 8
        integer, parameter :: at_clock_per_strain = 9
        integer, parameter :: at_stress = 10
        integer, parameter :: at_pressure = 11
        integer, parameter :: at_strain = 12
        integer, parameter :: at_step = 13
        integer, parameter :: at_rate = 14
        integer, parameter :: at_celsius_middle = 15
        integer, parameter :: at_celsius_spread = 16
        integer, parameter :: at_log_shear = 17
        integer, parameter :: at_log_bulk = 20
        integer, parameter :: at_celsius_reach = 25
        integer, parameter :: at_domain_celsius = 27
        integer, parameter :: at_domain_volume = 29
        integer, parameter :: at_domain_stretch = 31
        integer, parameter :: at_domain_strain = 32
        integer, parameter :: at_domain_rate = 33
        integer, parameter :: at_expansion_per_kelvin = 34
        integer, parameter :: at_decay_per_mpa = 35
        integer, parameter :: at_specific_heat = 36
        integer, parameter :: at_specific_heat_slope = 37
        integer, parameter :: at_density = 38
        integer, parameter :: at_shares = 39
        integer, parameter :: at_net_rates = 47
        integer, parameter :: at_net_stress = 48
        integer, parameter :: at_net_pressure = 49
        integer, parameter :: at_net_pressure_rates = 50
        integer, parameter :: kind_opaque = 0
        integer, parameter :: kind_passive = 1
        integer, parameter :: kind_paper = 2
        integer, parameter :: act_silu = 0
        integer, parameter :: act_selu = 1
        integer, parameter :: act_relu = 2
        integer, parameter :: act_tanh = 3
        integer, parameter :: act_gelu = 4
        integer, parameter :: act_elu = 5
        integer, parameter :: act_softplus = 6
        integer, parameter :: header_size = 51
        integer, parameter :: tile = 32
        real(sp), parameter :: volume_reach = 5.0e-01_sp
        real(sp), parameter :: elastic_slowest = 0.0e+00_sp
        real(sp), parameter :: elastic_fastest = 1.2e+01_sp
        real(sp), parameter :: latent_slowest = -8.0e+00_sp
        real(sp), parameter :: latent_fastest = 1.2e+01_sp
        real(sp), parameter :: coupling = 8.0e+00_sp
        real(sp), parameter :: longest_step = 1.0e+03_sp
        real(sp), parameter :: smallest_volume = 5.0e-02_sp
        real(sp), parameter :: paper_state = 1.0e+06_sp
        integer, parameter :: sdv_temperature = 1
        integer, parameter :: sdv_excursion = 2
        integer, parameter :: sdv_xi = 3
        integer, parameter :: sdv_strain = 1
        integer, parameter :: sdv_heat = 2
        integer, parameter :: sdv_seen = 3
        integer, parameter :: sdv_trace = 4
        integer, parameter :: sdv_pending = 5
        integer, parameter :: sdv_secant = 10
        integer, parameter :: chunk = 144
        real(sp), parameter :: freezing = 2.7315e+02_sp
        real(sp), parameter :: default_tolerance = 5.0e-05_sp
        real(sp), parameter :: trace_spacing = 2.0e-04_sp
      end module trno_layout

      ! Generated: the models of this bundle.
      module trno_models
        use trno_kinds, only: sp
        implicit none
        integer, parameter :: model_count = 2
        integer, parameter :: most_states = 14
        integer, parameter :: widest = 40
        integer, parameter :: workspace_size = 3904
        character(len=32), parameter :: model_names(2) =                &
     &    [character(len=32) :: "passive", "paper"]
        integer, parameter :: depvars(2) = [30, 9]
        logical, parameter :: deferring(2) = [.true., .false.]
        real(sp), protected :: headers(0:50, 2)
        data headers(:, 1) / 6.857609e+06_sp, 1.0e+00_sp, 0.0e+00_sp,   &
     &    1.4e+01_sp, 1.0e+00_sp, 4.0e+00_sp, 4.0e+01_sp, 1.0e+00_sp,   &
     &    0.0e+00_sp, 1.0e+03_sp, 1.05758e+02_sp, 4.0181595e+02_sp,     &
     &    3.4052065e-01_sp, 6.8587484e-03_sp, 1.0e-03_sp, 1.5e+02_sp,   &
     &    9.0e+01_sp, 9.740969e+00_sp, -4.8e-01_sp, 0.0e+00_sp,         &
     &    9.680344e+00_sp, -4.8e-01_sp, 0.0e+00_sp, 0.0e+00_sp,         &
     &    0.0e+00_sp, -1.59e+02_sp, 4.53e+02_sp, -6.0e+00_sp,           &
     &    3.0e+02_sp, 8.5e-01_sp, 1.1e+00_sp, 1.033e+01_sp, 2.79e+00_sp,&
     &    1.007061e-03_sp, 7.0e-05_sp, 2.1e-06_sp, 9.0e+02_sp,          &
     &    4.46e-01_sp, 1.74e+03_sp, 1.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    5.1e+01_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp /
        data headers(:, 2) / 8.89196e+06_sp, 2.0e+00_sp, 1.0e+00_sp,    &
     &    3.0e+00_sp, 0.0e+00_sp, 2.0e+00_sp, 9.0e+00_sp, 1.0e+00_sp,   &
     &    0.0e+00_sp, 1.0e+03_sp, 1.05758e+02_sp, 4.0181595e+02_sp,     &
     &    3.4052065e-01_sp, 6.8587484e-03_sp, 1.0e-03_sp, 1.5e+02_sp,   &
     &    9.0e+01_sp, 9.740969e+00_sp, -4.8e-01_sp, 0.0e+00_sp,         &
     &    9.680344e+00_sp, -4.8e-01_sp, 0.0e+00_sp, 0.0e+00_sp,         &
     &    0.0e+00_sp, -1.59e+02_sp, 4.53e+02_sp, -6.0e+00_sp,           &
     &    3.0e+02_sp, 8.5e-01_sp, 1.1e+00_sp, 1.033e+01_sp, 2.79e+00_sp,&
     &    1.007061e-03_sp, 7.0e-05_sp, 2.1e-06_sp, 9.0e+02_sp,          &
     &    4.46e-01_sp, 1.74e+03_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    5.1e+01_sp, 1.76e+02_sp, 3.01e+02_sp, 3.78e+02_sp /
      end module trno_models

      ! Generated: their weights.
      module trno_weights
        use trno_kinds, only: sp
        implicit none
        integer, parameter :: starts(3) = [1, 517, 972]
        real(sp), protected :: numbers(971)
        data numbers(1:240) / 6.857609e+06_sp, 1.0e+00_sp, 0.0e+00_sp,  &
     &    1.4e+01_sp, 1.0e+00_sp, 4.0e+00_sp, 4.0e+01_sp, 1.0e+00_sp,   &
     &    0.0e+00_sp, 1.0e+03_sp, 1.05758e+02_sp, 4.0181595e+02_sp,     &
     &    3.4052065e-01_sp, 6.8587484e-03_sp, 1.0e-03_sp, 1.5e+02_sp,   &
     &    9.0e+01_sp, 9.740969e+00_sp, -4.8e-01_sp, 0.0e+00_sp,         &
     &    9.680344e+00_sp, -4.8e-01_sp, 0.0e+00_sp, 0.0e+00_sp,         &
     &    0.0e+00_sp, -1.59e+02_sp, 4.53e+02_sp, -6.0e+00_sp,           &
     &    3.0e+02_sp, 8.5e-01_sp, 1.1e+00_sp, 1.033e+01_sp, 2.79e+00_sp,&
     &    1.007061e-03_sp, 7.0e-05_sp, 2.1e-06_sp, 9.0e+02_sp,          &
     &    4.46e-01_sp, 1.74e+03_sp, 1.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    5.1e+01_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 2.0e+00_sp,   &
     &    1.0e+01_sp, 8.0e+00_sp, -6.949985e-01_sp, -5.933718e-01_sp,   &
     &    -8.330906e-02_sp, -2.9609904e-01_sp, 3.422871e-01_sp,         &
     &    2.4864677e-01_sp, -2.8606778e-01_sp, -9.0502274e-01_sp,       &
     &    5.1113375e-02_sp, -4.269283e-01_sp, 1.19142585e-01_sp,        &
     &    -1.4866129e-02_sp, -5.8599427e-02_sp, 4.3670535e-01_sp,       &
     &    6.0618204e-01_sp, -7.409158e-02_sp, -5.450461e-01_sp,         &
     &    -7.790719e-01_sp, 2.9622447e-01_sp, 1.345202e-01_sp,          &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    7.112372e-02_sp, -4.9666654e-02_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,               &
     &    1.9021755e-01_sp, -5.859463e-01_sp, -9.964326e-02_sp,         &
     &    8.012222e-01_sp, 3.498713e-01_sp, -3.9159086e-01_sp,          &
     &    1.3232097e-01_sp, 8.858611e-02_sp, 5.637235e-01_sp,           &
     &    5.4291344e-01_sp, 4.2822218e-01_sp, -2.873796e-01_sp,         &
     &    -3.1558198e-01_sp, -1.3378437e-01_sp, -2.9038608e-01_sp,      &
     &    -1.05717346e-01_sp, 2.9786614e-01_sp, 5.5961415e-02_sp,       &
     &    3.597647e-01_sp, 2.6538995e-01_sp, 0.0e+00_sp, 0.0e+00_sp,    &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 1.3100289e-01_sp,         &
     &    3.9555687e-02_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,         &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, -6.840433e-02_sp,         &
     &    4.5381725e-01_sp, -1.1714176e-01_sp, -6.649477e-02_sp,        &
     &    3.1046808e-01_sp, 1.0747855e+00_sp, -6.704427e-01_sp,         &
     &    -5.957682e-01_sp, -3.3188805e-01_sp, 6.991139e-02_sp /
        data numbers(241:480) / 2.828552e-01_sp, 1.7552239e-01_sp,      &
     &    -1.290236e-01_sp, -3.922209e-03_sp, 2.4250783e-01_sp,         &
     &    -1.2445353e-01_sp, -8.632567e-02_sp, 4.5088902e-01_sp,        &
     &    6.2007785e-01_sp, 1.3392012e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 8.9479415e-03_sp,         &
     &    -1.6821094e-02_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,        &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, -6.43665e-01_sp,          &
     &    -5.607627e-01_sp, 6.957441e-01_sp, -1.4058086e-01_sp,         &
     &    -2.2654316e-01_sp, 4.341936e-01_sp, 5.097925e-01_sp,          &
     &    6.537712e-01_sp, -7.5544584e-01_sp, 8.7981224e-01_sp,         &
     &    -1.868811e-01_sp, 3.0083269e-02_sp, -8.301515e-01_sp,         &
     &    -2.2018762e-01_sp, -2.6028264e-01_sp, -1.3075295e-01_sp,      &
     &    -4.4503397e-01_sp, 5.621898e-01_sp, 3.2852873e-02_sp,         &
     &    2.8369075e-01_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,         &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, -4.7275882e-02_sp, -1.9705763e-01_sp, &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 2.0e+00_sp, 9.0e+00_sp, 1.9513646e-01_sp,         &
     &    1.2746057e-01_sp, -1.5031816e-01_sp, -4.868936e-02_sp,        &
     &    5.3994402e-02_sp, 3.395914e-02_sp, 1.5355618e-01_sp,          &
     &    5.975303e-02_sp, -1.0559229e-01_sp, 3.3843964e-01_sp,         &
     &    -1.4561592e-01_sp, -6.603653e-02_sp, -9.840793e-02_sp,        &
     &    2.9241718e-02_sp, 4.29511e-02_sp, 4.5402363e-02_sp,           &
     &    7.924106e-02_sp, -3.4650743e-01_sp, 6.58447e+00_sp,           &
     &    6.734893e+00_sp, 6.619332e+00_sp, 6.703036e+00_sp,            &
     &    6.6051693e+00_sp, -1.01567935e-02_sp, 2.0599322e-02_sp,       &
     &    -8.783177e-01_sp, -8.876769e-02_sp, -3.6699165e-02_sp,        &
     &    9.942403e-02_sp, -1.8434641e-01_sp, -7.677067e-02_sp,         &
     &    -3.9448448e-02_sp, -4.7442697e-02_sp, -8.787289e-02_sp,       &
     &    2.14409e-02_sp, 8.9430496e-02_sp, 1.7658593e-01_sp,           &
     &    -3.936941e-02_sp, 2.4511889e-03_sp, 8.503512e-03_sp,          &
     &    4.4281393e-02_sp, -4.4991888e-02_sp, -3.470407e-01_sp,        &
     &    5.5864472e-02_sp, -1.2543687e-01_sp, -3.183163e-02_sp,        &
     &    -3.344037e-02_sp, 4.5428365e-02_sp, 4.990374e-02_sp,          &
     &    5.6496854e-03_sp, 4.0607315e-02_sp, -1.7383589e-01_sp,        &
     &    4.795061e-02_sp, -5.334e-02_sp, 2.6156526e-02_sp,             &
     &    1.0472367e-02_sp, -1.3357191e-01_sp, 7.352995e-02_sp,         &
     &    -1.3052095e-01_sp, 8.802902e-03_sp, 2.1642256e-01_sp,         &
     &    2.7342074e-02_sp, -1.0840824e-01_sp, 1.5491518e-01_sp,        &
     &    -3.8072363e-02_sp, -9.478077e-03_sp, -3.9195303e-02_sp,       &
     &    7.439543e-02_sp, -3.1346835e-02_sp, -6.16186e-02_sp,          &
     &    4.3184042e-02_sp, 3.745827e-02_sp /
        data numbers(481:720) / -3.4651347e-03_sp, 6.57297e-02_sp,      &
     &    2.9768595e-02_sp, -6.848049e-02_sp, -4.326768e-03_sp,         &
     &    1.839319e-01_sp, -5.550146e-02_sp, 7.8674994e-02_sp,          &
     &    6.815866e-02_sp, 2.2014666e-01_sp, 1.4912441e-02_sp,          &
     &    -3.7973206e-02_sp, -1.8433262e-01_sp, 5.0142497e-02_sp,       &
     &    1.5042971e-01_sp, -2.044067e-01_sp, -1.273481e-01_sp,         &
     &    -1.5273191e-01_sp, -6.909646e-02_sp, 1.4367467e-01_sp,        &
     &    2.2271708e-02_sp, 2.4591641e-01_sp, -1.0313878e-01_sp,        &
     &    1.1501345e-01_sp, -2.315398e-01_sp, 3.99255e-03_sp,           &
     &    -2.3889518e-01_sp, 1.5177603e-01_sp, -6.3526e-02_sp,          &
     &    -1.6289255e-02_sp, 4.9300093e-02_sp, -4.7812574e-02_sp,       &
     &    -1.8869112e-01_sp, 7.4279256e-02_sp, -9.245782e-03_sp,        &
     &    -1.4309005e-01_sp, 8.89196e+06_sp, 2.0e+00_sp, 1.0e+00_sp,    &
     &    3.0e+00_sp, 0.0e+00_sp, 2.0e+00_sp, 9.0e+00_sp, 1.0e+00_sp,   &
     &    0.0e+00_sp, 1.0e+03_sp, 1.05758e+02_sp, 4.0181595e+02_sp,     &
     &    3.4052065e-01_sp, 6.8587484e-03_sp, 1.0e-03_sp, 1.5e+02_sp,   &
     &    9.0e+01_sp, 9.740969e+00_sp, -4.8e-01_sp, 0.0e+00_sp,         &
     &    9.680344e+00_sp, -4.8e-01_sp, 0.0e+00_sp, 0.0e+00_sp,         &
     &    0.0e+00_sp, -1.59e+02_sp, 4.53e+02_sp, -6.0e+00_sp,           &
     &    3.0e+02_sp, 8.5e-01_sp, 1.1e+00_sp, 1.033e+01_sp, 2.79e+00_sp,&
     &    1.007061e-03_sp, 7.0e-05_sp, 2.1e-06_sp, 9.0e+02_sp,          &
     &    4.46e-01_sp, 1.74e+03_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    5.1e+01_sp, 1.76e+02_sp, 3.01e+02_sp, 3.78e+02_sp, 2.0e+00_sp,&
     &    9.0e+00_sp, 8.0e+00_sp, -7.225439e-01_sp, -4.2138323e-01_sp,  &
     &    2.0760223e-03_sp, -2.8162742e-01_sp, -2.260877e-02_sp,        &
     &    2.6397727e-02_sp, -2.949475e-01_sp, 4.6651363e-03_sp,         &
     &    -1.8217409e-01_sp, 3.5539985e-01_sp, -1.3451341e-01_sp,       &
     &    -3.6924076e-01_sp, -4.1551015e-01_sp, -1.9686946e-01_sp,      &
     &    5.178301e-01_sp, 1.02847405e-01_sp, 1.23438075e-01_sp,        &
     &    -2.500194e-01_sp, 2.3420957e-01_sp, -6.3531905e-01_sp,        &
     &    3.642834e-01_sp, 8.012869e-02_sp, 3.553994e-01_sp,            &
     &    1.19658485e-01_sp, -4.7661546e-01_sp, 3.889842e-01_sp,        &
     &    -1.2110466e-01_sp, -4.373265e-01_sp, 1.8408355e-01_sp,        &
     &    4.2582247e-01_sp, -3.646602e-01_sp, 2.4763332e-01_sp,         &
     &    -1.9918002e-02_sp, -7.548835e-03_sp, -3.3236158e-01_sp,       &
     &    -1.2975006e-01_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,        &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, -7.658798e-02_sp,         &
     &    -1.9713226e-01_sp, -1.0138641e-01_sp, -1.9416392e-01_sp,      &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 4.0e+00_sp,   &
     &    8.0e+00_sp, -9.672166e-02_sp, -3.5122156e-02_sp,              &
     &    1.8700661e-01_sp, 2.0883605e-01_sp, -1.128173e-01_sp,         &
     &    1.3186684e-01_sp, -1.2606409e-01_sp, -2.3791991e-02_sp,       &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,               &
     &    5.384556e-01_sp, -2.0106834e-01_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 2.0e+00_sp,   &
     &    9.0e+00_sp, 8.0e+00_sp, -3.795366e-02_sp, -7.1603216e-02_sp,  &
     &    5.450487e-01_sp, 8.0688876e-01_sp, 6.1153984e-01_sp,          &
     &    6.798442e-01_sp, -3.881236e-01_sp, -1.1112551e-01_sp,         &
     &    4.8342835e-02_sp, 2.22348e-01_sp, 4.841191e-02_sp,            &
     &    -2.898174e-01_sp, -6.8374807e-01_sp, -4.470764e-02_sp,        &
     &    -3.7440205e-01_sp, 1.9025767e-01_sp, 3.8555488e-01_sp,        &
     &    1.483432e-01_sp, -2.768547e-01_sp, -2.613827e-01_sp,          &
     &    1.4583038e-01_sp, -1.488179e-02_sp, -2.1338348e-01_sp,        &
     &    -2.7783287e-01_sp, -1.4145559e-01_sp /
        data numbers(721:960) / -3.126814e-01_sp, -6.143706e-02_sp,     &
     &    -6.497577e-01_sp, -7.100336e-02_sp, -5.9435323e-02_sp,        &
     &    3.5295212e-01_sp, -5.510121e-02_sp, -4.6058305e-02_sp,        &
     &    -5.00441e-01_sp, -2.9633385e-01_sp, -1.8640569e-01_sp,        &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, -1.7218646e-01_sp, 3.6269236e-01_sp,              &
     &    -7.444845e-02_sp, 3.188966e-01_sp, 0.0e+00_sp, 0.0e+00_sp,    &
     &    0.0e+00_sp, 0.0e+00_sp, 4.0e+00_sp, 8.0e+00_sp,               &
     &    -8.3555654e-04_sp, 4.0095523e-02_sp, -1.0308397e-01_sp,       &
     &    1.7245348e-01_sp, -2.455214e-02_sp, 5.195357e-02_sp,          &
     &    -7.766276e-02_sp, 2.3207545e-02_sp, 4.5983903e-02_sp,         &
     &    1.4997192e-01_sp, -4.446925e-02_sp, 7.3790714e-02_sp,         &
     &    3.6486685e-02_sp, -2.1642683e-01_sp, 1.7244545e-01_sp,        &
     &    -7.967337e-02_sp, 7.14194e-05_sp, -1.8185534e-01_sp,          &
     &    1.3393813e-01_sp, -1.4759839e-01_sp, 9.911998e-02_sp,         &
     &    1.3981983e-01_sp, -1.0089624e-01_sp, 8.5478015e-03_sp,        &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 3.7987775e-01_sp,         &
     &    1.318577e-01_sp, -3.234827e-02_sp, 1.6247968e-01_sp,          &
     &    3.9048928e-01_sp, 7.5660706e-01_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    2.0e+00_sp, 3.0e+00_sp, 8.0e+00_sp, 5.849725e-01_sp,          &
     &    8.363508e-01_sp, -1.7861775e-01_sp, 4.7018012e-01_sp,         &
     &    3.7064114e-01_sp, -6.1066484e-01_sp, 1.479301e-01_sp,         &
     &    -4.2241225e-01_sp, -1.8573126e-01_sp, 2.928524e-01_sp,        &
     &    -3.224835e-01_sp, -5.82443e-01_sp, 0.0e+00_sp, 0.0e+00_sp,    &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    5.4467237e-01_sp, -4.2041266e-01_sp, 3.0073836e-02_sp,        &
     &    1.13860086e-01_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,        &
     &    0.0e+00_sp, 4.0e+00_sp, 8.0e+00_sp, -1.847392e-01_sp,         &
     &    -5.00451e-02_sp, 9.351269e-02_sp, 6.281593e-02_sp, 0.0e+00_sp,&
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 2.2287019e-01_sp, 0.0e+00_sp,         &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 2.0e+00_sp, 3.0e+00_sp, 8.0e+00_sp,               &
     &    -2.9978392e-01_sp, -1.1015849e-01_sp, 1.0236895e+00_sp,       &
     &    5.867006e-01_sp, -1.9994992e-01_sp, -2.1406837e-01_sp,        &
     &    8.8211215e-01_sp, -5.433156e-01_sp, -4.626036e-01_sp,         &
     &    -6.184206e-01_sp, -7.0434354e-02_sp, -7.008794e-01_sp,        &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, -2.7858225e-01_sp, -5.098285e-01_sp,  &
     &    3.203047e-01_sp, -3.2952257e-02_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 4.0e+00_sp, 8.0e+00_sp,               &
     &    -1.1143525e-01_sp, -1.23805396e-01_sp, 1.2621847e-01_sp,      &
     &    1.1303907e-02_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,         &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,   &
     &    0.0e+00_sp, 0.0e+00_sp /
        data numbers(961:971) / 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,     &
     &    -8.1253864e-02_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp,        &
     &    0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp, 0.0e+00_sp /
      end module trno_weights

      ! Pieces of the update, each over m points. m is a multiple of 16 and no library function is
      ! called, so that a point gets the same instructions wherever it lies in the block.
      module trno_mechanics
        use, intrinsic :: iso_fortran_env, only: int32
        use trno_kinds, only: sp
        use trno_layout, only: at_celsius_reach, at_log_bulk,           &
     &    at_log_shear, header_size, volume_reach
        implicit none
        private
        public :: exp_of, to_deviator, to_tensor, dilatation,           &
     &    shear_modulus, mean_stress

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
            series = 0.041666667_sp + r * (0.0083333333_sp + r *        &
     &        0.0013888889_sp)
            series = 1 + r * (1 + r * (0.5_sp + r * (0.16666667_sp + r *&
     &        series)))
            x(i) = series * transfer(biased * 8388608_int32, series)
          end do
        end subroutine exp_of

        ! The basis: (-1, -1, 2)/sqrt 6, (1, -1, 0)/sqrt 2, and the three shears over sqrt 2.
        pure subroutine to_deviator(m, tensor, deviator)
          integer, intent(in) :: m
          real(sp), intent(in) :: tensor(m, 6)
          real(sp), intent(out) :: deviator(m, 5)

          deviator(:, 1) = ((tensor(:, 3) - tensor(:, 1)) + (tensor(:,  &
     &      3) - tensor(:, 2))) * 0.40824829_sp
          deviator(:, 2) = (tensor(:, 1) - tensor(:, 2)) * 0.70710678_sp
          deviator(:, 3:5) = tensor(:, 4:6) * 1.41421356_sp
        end subroutine to_deviator

        pure subroutine to_tensor(m, deviator, tensor)
          integer, intent(in) :: m
          real(sp), intent(in) :: deviator(m, 5)
          real(sp), intent(out) :: tensor(m, 6)

          tensor(:, 1) = deviator(:, 2) * 0.70710678_sp - deviator(:, 1)&
     &      * 0.40824829_sp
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
            second = a(i, 1) * (a(i, 2) + a(i, 3)) + minor - a(i, 4)**2 &
     &        - a(i, 6)**2
            third = a(i, 4) * (2 * a(i, 5) * a(i, 6) - a(i, 4) * a(i,   &
     &        3)) - a(i, 2) * a(i, 6)**2
            change(i) = (a(i, 1) + a(i, 2) + a(i, 3)) + second + (a(i,  &
     &        1) * minor + third)
          end do
        end subroutine dilatation

        ! c1 + c2 t + c3 t**2, with t = (T - 25)/100.
        pure subroutine log_modulus(m, reach, c, celsius, values)
          integer, intent(in) :: m
          real(sp), intent(in) :: reach(2), c(3), celsius(m)
          real(sp), intent(out) :: values(m)

          values = (min(max(celsius, reach(1)), reach(2)) - 25) *       &
     &      0.01_sp
          values = c(1) + values * (c(2) + values * c(3))
        end subroutine log_modulus

        pure subroutine shear_modulus(m, model, celsius, shear)
          integer, intent(in) :: m
          real(sp), intent(in) :: model(0:header_size - 1), celsius(m)
          real(sp), intent(out) :: shear(m)

          call log_modulus(m, model(at_celsius_reach),                  &
     &      model(at_log_shear), celsius, shear)
          call exp_of(m, shear)
        end subroutine shear_modulus

        ! K(J, T) (J - 1).
        pure subroutine mean_stress(m, model, change, celsius, mean)
          integer, intent(in) :: m
          real(sp), intent(in) :: model(0:header_size - 1), change(m),  &
     &      celsius(m)
          real(sp), intent(out) :: mean(m)
          real(sp) :: v
          integer :: i

          call log_modulus(m, model(at_celsius_reach),                  &
     &      model(at_log_bulk), celsius, mean)
          do i = 1, 16 * (m / 16)
            v = min(max(change(i), -volume_reach), volume_reach)
            mean(i) = mean(i) + v * (model(at_log_bulk + 3) + v *       &
     &        model(at_log_bulk + 4))
          end do
          call exp_of(m, mean)
          mean = mean * change
        end subroutine mean_stress

      end module trno_mechanics

      ! Isentropic heating, in closed form so that unloading undoes it exactly:
      !   c0 ln(T/T0) + c1 (T - T0) = a (1 - exp(-m p)) / (m rho0)
      module trno_heating
        use trno_kinds, only: sp
        use trno_layout, only: at_decay_per_mpa, at_density,            &
     &    at_expansion_per_kelvin, at_log_bulk, at_specific_heat,       &
     &    at_specific_heat_slope, chunk, freezing, header_size
        use trno_mechanics, only: exp_of, mean_stress
        implicit none
        private
        public :: heat_isentropically

      contains

        ! The temperature that base reaches at a mean stress, by Newton steps on ln(T/T0).
        ! Given J - 1, the mean stress is found too, since the bulk modulus softens as T rises.
        pure recursive subroutine heat_isentropically(m, model, base,   &
     &    mean, celsius, change)
          integer, intent(in) :: m
          real(sp), intent(in) :: model(0:header_size - 1), base(m)
          real(sp), intent(inout) :: mean(m)
          real(sp), intent(out) :: celsius(m)
          real(sp), intent(in), optional :: change(m)
          real(sp) :: log_ratio(chunk), ratio(chunk)
          real(sp) :: per_mpa, softening, c0, c1, x, kelvin, entropy,   &
     &      capacity, residual
          integer :: round, i

          per_mpa = 1.0e6_sp * model(at_expansion_per_kelvin) /         &
     &      model(at_density)
          c0 = model(at_specific_heat)
          c1 = model(at_specific_heat_slope)
          softening = 0
          if (present(change)) softening = 0.01_sp * model(at_log_bulk +&
     &      1)
          log_ratio(:m) = 0
          celsius = base
          do round = 1, 3
            if (present(change)) call mean_stress(m, model, change,     &
     &        celsius, mean)
            do i = 1, 16 * (m / 16)
              x = min(max(model(at_decay_per_mpa) * mean(i), -1.0_sp),  &
     &          1.0_sp)
              x = 1 + x * (0.5_sp + x * (0.16666667_sp + x *            &
     &          (0.041666667_sp + x * 0.0083333333_sp)))
              entropy = -per_mpa * mean(i) * x
              kelvin = celsius(i) + freezing
              capacity = c0 + c1 * kelvin
              residual = c0 * log_ratio(i) + c1 * (celsius(i) - base(i))&
     &          - entropy
              capacity = max(capacity - entropy * softening * kelvin,   &
     &          0.3_sp * capacity)
              log_ratio(i) = min(max(log_ratio(i) - residual / capacity,&
     &          -2.0_sp), 2.0_sp)
            end do
            ratio(:m) = log_ratio(:m)
            call exp_of(m, ratio)
            celsius = base + (base + freezing) * (ratio(:m) - 1)
          end do
        end subroutine heat_isentropically

      end module trno_heating

      ! Fully connected layers on 16 points at once, for a bundle without C.
      module trno_network
        use trno_kinds, only: sp
        use trno_layout, only: act_elu, act_gelu, act_relu, act_selu,   &
     &    act_silu, act_tanh, at_activation
        use trno_mechanics, only: exp_of
        use trno_models, only: widest
        implicit none
        private
        public :: lanes, quarter, run_mirrored, run_network, turn

        integer, parameter :: lanes = 16, quarter = ceiling(0.25 *      &
     &    widest)

      contains

        ! Four outputs at a time, whose sums a compiler keeps in vector registers.
        pure subroutine dense(inputs, outputs, weights, biases, x, y)
          integer, intent(in) :: inputs, outputs
          real(sp), intent(in) :: weights(inputs, outputs),             &
     &      biases(outputs), x(lanes, inputs)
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
            if (activation == act_selu) x = 1.05070099_sp * max(x,      &
     &        0.0_sp) + 1.75809934_sp * (t - 1)
          case (act_relu)
            x = max(x, 0.0_sp)
          case (act_tanh)
            t = 2 * x
            call exp_of(lanes * m, t)
            x = 1 - 2 / (1 + t)
          case (act_gelu)
            t = -0.5_sp * min(abs(x), 10.0_sp)**2
            call exp_of(lanes * m, t)
            x = max(x, 0.0_sp) - abs(x) * t * erfc_factor(1 / (1 +      &
     &        0.23164189_sp * abs(x))) / 2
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

          y = 1 / 7.0_sp + s**2 * (1 / 9.0_sp + s**2 * (1 / 11.0_sp +   &
     &      s**2 / 13))
          y = 2 * s * (1 + s**2 * (1 / 3.0_sp + s**2 * (0.2_sp + s**2 * &
     &      y)))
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
            call dense(inputs, outputs, model(at + 2), model(biases), x,&
     &        y)
            if (layer < layers) call activate(int(model(at_activation)),&
     &        outputs, y, x)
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
              call dense(inputs, outputs, model(at), model(at + inputs *&
     &          outputs), x(1, 1, i), y)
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

      ! The step function of both architectures, for a bundle without C.
      module trno_backend
        use trno_kinds, only: sp
        use trno_layout, only: at_branches, at_celsius_middle,          &
     &    at_celsius_reach, at_celsius_spread, at_clock_per_second,     &
     &    at_clock_per_strain, at_kind, at_net_pressure,                &
     &    at_net_pressure_rates, at_net_rates, at_net_stress,           &
     &    at_pressure, at_rate, at_shares, at_states, at_step,          &
     &    at_strain, at_stress, at_traceless, coupling, elastic_fastest,&
     &    elastic_slowest, header_size, kind_paper, latent_fastest,     &
     &    latent_slowest, longest_step, paper_state, smallest_volume,   &
     &    tile
        use trno_mechanics, only: dilatation, exp_of, mean_stress,      &
     &    shear_modulus, to_deviator, to_tensor
        use trno_models, only: most_states, widest
        use trno_network, only: lanes, quarter, run_mirrored,           &
     &    run_network, turn
        use trno_weights, only: numbers, starts
        implicit none
        private
        public :: step_tile

        real(sp), parameter :: small = 1.0e-30_sp

      contains

        pure function scaled_temperature(model, celsius) result(t)
          real(sp), intent(in) :: model(0:header_size - 1),             &
     &      celsius(lanes)
          real(sp) :: t(lanes)

          t = min(max(celsius, model(at_celsius_reach)),                &
     &      model(at_celsius_reach + 1))
          t = (t - model(at_celsius_middle)) / model(at_celsius_spread)
        end function scaled_temperature

        ! The deviatoric increment, its equivalent strain q, and the time t in units of strain.
        pure subroutine measure(model, loading, increment, q, t)
          real(sp), intent(in) :: model(0:header_size - 1),             &
     &      loading(lanes, 21)
          real(sp), intent(out) :: increment(lanes, 5), q(lanes),       &
     &      t(lanes)

          call to_deviator(lanes, loading(:, 13:18), increment)
          q = 0.81649658_sp * sqrt(sum(increment**2, 2))
          t = model(at_rate) * (model(at_clock_per_second) * loading(:, &
     &      21) + model(at_clock_per_strain) * q)
        end subroutine measure

        ! The state is e (5K), z (Z) and the summed strain (5). Stretches arrive as U - I.
        pure recursive subroutine passive_step(size, model, states,     &
     &    state, loading, stress)
          integer, intent(in) :: size, states
          real(sp), intent(in) :: model(0:size - 1), loading(lanes, 21)
          real(sp), intent(inout) :: state(lanes, states)
          real(sp), intent(out) :: stress(lanes, 6)
          real(sp) :: x(lanes, quarter, 4), increment(lanes, 5),        &
     &      deviator(lanes, 5)
          real(sp), dimension(lanes) :: q, t, ds, shear, a, phi,        &
     &      allowed, stored, change, mean
          integer, parameter :: channel(5) = [1, 2, 1, 1, 1], parity(5) &
     &      = [1, 1, 2, 3, 4]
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
              x(:, 2 * j + channel(c), parity(c)) = state(:, 5 * j + c) &
     &          * shear * (2 / model(at_stress))
            end do
            x(:, 2 * k + channel(c), parity(c)) = 1.5_sp * increment(:, &
     &        c) / (ds + small)
            x(:, 2 * k + 2 + channel(c), parity(c)) = deviator(:, c) * a
          end do
          q = sqrt(sqrt(q))
          t = sqrt(sqrt(t))
          x(:, 2 * k + 5, 1) = 2 * ds / (ds + model(at_step))
          x(:, 2 * k + 6, 1) = 3 * (q - t) / (q + t + small)
          x(:, 2 * k + 7, 1) = scaled_temperature(model, loading(:, 20))
          do i = 1, 4
            j = elastic + (i - 1) * latents
            x(:, 2 * k + 8:2 * k + 7 + latents, i) = state(:, j + 1:j + &
     &        latents)
          end do
          call turn(quarter, 2 * k + 8, 2 * k + 7 + latents, x)
          call run_mirrored(size, model, at_net_rates, x)

          ! The outputs are r, two channels for each b, then r' and y of the latents.
          call turn(quarter, 7 * k + 1, 7 * k + 2 * latents, x)
          do i = 1, 4
            j = 7 * k
            x(:, j + 1:j + latents, i) = min(max(x(:, j + 1:j + latents,&
     &        i), latent_slowest), latent_fastest)
            call exp_of(lanes * latents, x(1, j + 1, i))
            do c = 1, latents
              j = elastic + (i - 1) * latents + c
              a = x(:, 7 * k + c, i) * ds
              t = x(:, 7 * k + latents + c, i)
              phi = (1 + 0.5_sp * a) / (1 + a * (1 + 0.5_sp * a))
              state(:, j) = state(:, j) + phi * a * (2 * t / sqrt(1 +   &
     &          t**2) - state(:, j))
            end do
          end do
          x(:, :elastic, 1) = min(max(x(:, :elastic, 1),                &
     &      elastic_slowest), elastic_fastest)
          call exp_of(lanes * elastic, x)
          allowed = 0
          stored = 0
          do i = 1, elastic
            j = (i - 1) / 5
            c = i - 5 * j
            a = x(:, i, 1) * ds
            phi = (1 + 0.5_sp * a) / (1 + a * (1 + 0.5_sp * a))
            t = min(max(x(:, elastic + 2 * j + channel(c), parity(c)),  &
     &        -coupling), coupling)
            allowed = allowed + model(at_shares + j) * (state(:, i) +   &
     &        increment(:, c))**2
            state(:, i) = state(:, i) + phi * (increment(:, c) + ds * t &
     &        - a * state(:, i))
            stored = stored + model(at_shares + j) * state(:, i)**2
          end do
          a = sqrt(allowed / max(stored, allowed, small))
          call dilatation(lanes, loading(:, 7:12), change)
          shear = 2 * shear / max(1 + change, smallest_volume)
          deviator = 0
          do i = 1, elastic
            c = mod(i - 1, 5) + 1
            state(:, i) = state(:, i) * a
            deviator(:, c) = deviator(:, c) + model(at_shares + (i - 1) &
     &        / 5) * state(:, i) * shear
          end do
          call to_tensor(lanes, deviator, stress)
          call mean_stress(lanes, model, change, loading(:, 20), mean)
          do c = 1, 3
            stress(:, c) = stress(:, c) + mean
          end do
        end subroutine passive_step

        ! Run a network on (U, T, xi), or on (J, T, xi) where it is hydrostatic.
        pure recursive subroutine paper_network(size, model, place,     &
     &    strain, celsius, xi, x)
          integer, intent(in) :: size, place
          real(sp), intent(in) :: model(0:size - 1), strain(lanes, 6),  &
     &      celsius(lanes), xi(:, :)
          real(sp), intent(out) :: x(lanes, widest)
          integer :: n

          if (place == at_net_pressure .or. place ==                    &
     &      at_net_pressure_rates) then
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
        pure recursive subroutine paper_step(size, model, states, state,&
     &    loading, stress)
          integer, intent(in) :: size, states
          real(sp), intent(in) :: model(0:size - 1), loading(lanes, 21)
          real(sp), intent(inout) :: state(lanes, states)
          real(sp), intent(out) :: stress(lanes, 6)
          real(sp) :: x(lanes, widest), increment(lanes, 5), q(lanes),  &
     &      t(lanes)
          integer :: k, i

          k = int(model(at_states))
          call measure(model, loading, increment, q, t)
          t = t / model(at_strain)
          call paper_network(size, model, at_net_rates, loading(:, 1:6),&
     &      loading(:, 19), state(:, :k), x)
          do i = 1, k
            state(:, i) = state(:, i) + t * x(:, i)
          end do
          if (states > k) then
            call paper_network(size, model, at_net_pressure_rates,      &
     &        loading(:, 1:6), loading(:, 19), state(:, k + 1:), x)
            do i = k + 1, states
              state(:, i) = state(:, i) + t * x(:, i - k)
            end do
          end if
          state = min(max(state, -paper_state), paper_state)
          call paper_network(size, model, at_net_stress, loading(:,     &
     &      7:12), loading(:, 20), state(:, :k), x)
          stress = x(:, :6) * model(at_stress)
          q = (stress(:, 1) + stress(:, 2) + stress(:, 3)) *            &
     &      (model(at_traceless) / 3)
          call paper_network(size, model, at_net_pressure, loading(:,   &
     &      7:12), loading(:, 20), state(:, k + 1:), x)
          do i = 1, 3
            stress(:, i) = (stress(:, i) - q) + x(:, 1) *               &
     &        model(at_pressure)
          end do
        end subroutine paper_step

        ! The columns of loading are the arguments of the step function after the state.
        recursive subroutine step_tile(which, count, states, state,     &
     &    loading, stress, state_new, done)
          integer, intent(in) :: which, count, states
          real(sp), intent(in) :: state(tile, states), loading(tile, 21)
          real(sp), intent(out) :: stress(tile, 6), state_new(tile,     &
     &      states)
          logical, intent(out) :: done
          real(sp) :: xi(lanes, most_states), given(lanes, 21),         &
     &      sigma(lanes, 6)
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
              call paper_step(size, numbers(at), states, xi, given,     &
     &          sigma)
            else
              call passive_step(size, numbers(at), states, xi, given,   &
     &          sigma)
            end if
            stress(first:last, :) = sigma
            state_new(first:last, :) = xi(:, :states)
          end do
          done = .true.
        end subroutine step_tile

      end module trno_backend

      ! The constants of *USER MATERIAL, and the faults that stop a job.
      module trno_job
        use, intrinsic :: iso_fortran_env, only: int32
        use trno_kinds, only: sp, wp
        use trno_layout, only: at_id, at_specific_heat, at_state_size,  &
     &    default_tolerance, freezing, sdv_xi
        use trno_models, only: deferring, depvars, headers, model_count,&
     &    model_names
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

        character(len=*), parameter :: use_include =                    &
     &    " Use the material.inp from 'trno bundle'."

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
            largest = max(largest, iand(transfer(real(values(i), sp),   &
     &        largest), huge(largest)))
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

        recursive subroutine read_settings(material, ndir, nshr,        &
     &    nstatev, nprops, props, job, valid)
          character(len=*), intent(in) :: material
          integer, intent(in) :: ndir, nshr, nstatev, nprops
          real(wp), intent(in) :: props(nprops)
          type(settings), intent(out) :: job
          logical, intent(out) :: valid
          character(len=200) :: text
          integer :: id, i

          valid = .false.
          if (ndir /= 3 .or. (nshr /= 1 .and. nshr /= 3)) then
            call stop_job(material,                                     &
     &        "plane stress, shells and beams are not served. " //      &
     &        "Use 3D, plane strain or axisymmetric solids.", 0, 0)
            return
          else if (nprops < 8) then
            call stop_job(material,                                     &
     &        "*USER MATERIAL has %I constants, but needs 8." //        &
     &        use_include, nprops, 0)
            return
          else if (faulty_constant(nprops, props) > 0) then
            call stop_job(material,                                     &
     &        "constant %I of *USER MATERIAL is out of range." //       &
     &        use_include, faulty_constant(nprops, props), 0)
            return
          end if

          id = int(props(1) + 0.25_wp)
          job%which = merge(1, 0, id == 0 .and. model_count == 1)
          do i = 1, model_count
            if (int(headers(at_id, i)) == id) job%which = i
          end do
          if (job%which == 0) then
            call stop_job(material,                                     &
     &        "constant 1 asks for the model with id %I, but the " //   &
     &        "first model of this vumat.f has id %I." // use_include,  &
     &        id, int(headers(at_id, 1)))
            return
          else if (nstatev < depvars(job%which)) then
            text = "*DEPVAR is %I, but model '" //                      &
     &        model_names(job%which)
            text(len_trim(text) + 1:) = "' needs %I." // use_include
            call stop_job(material, text, nstatev, depvars(job%which))
            return
          else if (headers(at_specific_heat, job%which) <= 0 .and.      &
     &      props(7) + props(8) > 0) then
            call stop_job(material,                                     &
     &        "the model has no heating law. Set constants 7 and 8 " // &
     &        "to 0, or train it with --specific-heat.", 0, 0)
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

      ! Calling the network, for all points or only for those that have strained enough.
      module trno_evaluation
        use trno_backend, only: step_tile
        use trno_job, only: settings
        use trno_kinds, only: sp, wp
        use trno_layout, only: at_branches, at_shares, chunk,           &
     &    sdv_pending, sdv_secant, sdv_xi, tile
        use trno_mechanics, only: to_tensor
        use trno_models, only: headers, most_states
        implicit none
        private
        public :: step_points, step_deferred

      contains

        ! Advance xi of the listed points, packed into full tiles. Point i has row first + i of sdv.
        recursive subroutine step_points(job, count, list, m, loading,  &
     &    nblock, first, sdv, stress, done)
          type(settings), intent(in) :: job
          integer, intent(in) :: count, list(count), m, nblock, first
          real(sp), intent(in) :: loading(m, 21)
          real(wp), intent(inout) :: sdv(nblock, job%rest)
          real(sp), intent(inout) :: stress(m, 6)
          logical, intent(out) :: done
          real(sp) :: state(tile, most_states), state_new(tile,         &
     &      most_states)
          real(sp) :: given(tile, 21), sigma(tile, 6)
          integer :: picked(tile), start, n, c, p, row

          done = .true.
          do start = 0, count - 1, tile
            n = min(tile, count - start)
            ! Spare lanes repeat the last point, and so raise no exception that it would not.
            do p = 1, tile
              picked(p) = list(start + min(p, n))
            end do
            row = picked(1)
            if (picked(tile) - row == tile - 1 .and. n == tile) then
              given = loading(row:row + tile - 1, :)
              state(:, :job%states) = real(sdv(first + row:first + row +&
     &          tile - 1, sdv_xi:), sp)
            else
              do c = 1, 21
                given(:, c) = loading(picked, c)
              end do
              do c = 1, job%states
                state(:, c) = real(sdv(first + picked, sdv_xi - 1 + c), &
     &            sp)
              end do
            end if
            call step_tile(job%which, n, job%states, state, given,      &
     &        sigma, state_new, done)
            if (.not. done) return
            if (picked(n) - row == n - 1) then
              sdv(first + row:first + picked(n), sdv_xi:) =             &
     &          real(state_new(:n, :job%states), wp)
              stress(row:picked(n), :) = sigma(:n, :)
            else
              do c = 1, job%states
                do p = 1, n
                  sdv(first + picked(p), sdv_xi - 1 + c) =              &
     &              real(state_new(p, c), wp)
                end do
              end do
            end if
          end do
        end subroutine step_points

        ! The weighted mean of the elastic strains in xi.
        pure subroutine held_strain(job, n, m, nblock, first, sdv,      &
     &    strain)
          type(settings), intent(in) :: job
          integer, intent(in) :: n, m, nblock, first
          real(wp), intent(in) :: sdv(nblock, job%rest)
          real(sp), intent(out) :: strain(m, 5)
          real(sp) :: e(chunk)
          integer :: branch, c

          strain = 0
          e(n + 1:m) = 0
          do branch = 0, int(headers(at_branches, job%which)) - 1
            do c = 1, 5
              e(:n) = real(sdv(first + 1:first + n, sdv_xi + 5 * branch &
     &          + c - 1), sp)
              strain(:, c) = strain(:, c) + headers(at_shares + branch, &
     &          job%which) * e(:m)
            end do
          end do
        end subroutine held_strain

        ! Add the increment to a pending strain x, and run the network where that exceeds the tolerance.
        ! Until then the elastic strain moves by x - s max(s . x, 0), where s is fitted to the flow of the
        ! last evaluated step. That has a potential, and leaves almost no jump when the network catches up.
        recursive subroutine step_deferred(job, n, m, increment,        &
     &    loading, nblock, first, sdv, strain, travel, done)
          type(settings), intent(in) :: job
          integer, intent(in) :: n, m, nblock, first
          real(sp), intent(inout) :: increment(m, 5), loading(m, 21)
          real(wp), intent(inout) :: sdv(nblock, job%rest + sdv_secant +&
     &      4)
          real(sp), intent(out) :: strain(m, 5), travel(m)
          logical, intent(out) :: done
          real(sp) :: flow(chunk, 5), secant(chunk, 5), unused(chunk, 6)
          real(sp) :: length, along, square, due
          integer :: list(chunk), count, pending, fitted, last, c, i

          pending = job%rest + sdv_pending - 1
          fitted = job%rest + sdv_secant - 1
          last = first + n
          increment(:n, :) = increment(:n, :) + real(sdv(first + 1:last,&
     &      pending + 1:pending + 5), sp)
          secant(:n, :) = real(sdv(first + 1:last, fitted + 1:fitted +  &
     &      5), sp)
          secant(n + 1:m, :) = 0
          travel = 0
          do c = 1, 5
            travel = travel + increment(:, c)**2
          end do
          travel = 0.81649658_sp * sqrt(travel)
          count = 0
          do i = 1, n
            list(count + 1) = i
            count = count + merge(1, 0, travel(i) >= job%tolerance)
          end do

          call held_strain(job, n, m, nblock, first, sdv, strain)
          flow(:m, :) = strain + increment
          done = .true.
          if (count > 0) then
            call to_tensor(m, increment, loading(:, 13:18))
            call step_points(job, count, list, m, loading, nblock,      &
     &        first, sdv, unused, done)
            call held_strain(job, n, m, nblock, first, sdv, strain)
          end if

          do i = 1, 16 * (m / 16)
            due = merge(1.0_sp, 0.0_sp, travel(i) >= job%tolerance)
            length = due / max(1.22474487_sp * travel(i), 1.0e-12_sp)
            along = 0
            square = 0
            do c = 1, 5
              flow(i, c) = (flow(i, c) - strain(i, c)) * length
              along = along + flow(i, c) * increment(i, c) * length
              square = square + flow(i, c)**2
            end do
            length = merge(1.0_sp, 0.0_sp, along > 0) / sqrt(max(along, &
     &        square, 1.0e-12_sp))
            along = 0
            do c = 1, 5
              secant(i, c) = (1 - due) * secant(i, c) + length * flow(i,&
     &          c)
              increment(i, c) = (1 - due) * increment(i, c)
              along = along + secant(i, c) * increment(i, c)
            end do
            do c = 1, 5
              strain(i, c) = strain(i, c) + (increment(i, c) - secant(i,&
     &          c) * max(along, 0.0_sp))
            end do
            travel(i) = due * travel(i)
          end do
          sdv(first + 1:last, pending + 1:pending + 5) =                &
     &      real(increment(:n, :), wp)
          sdv(first + 1:last, fitted + 1:fitted + 5) = real(secant(:n,  &
     &      :), wp)
        end subroutine step_deferred

      end module trno_evaluation

      ! One increment of up to `chunk` points: units, temperature, stress, energies and the domain.
      module trno_update
        use trno_evaluation, only: step_deferred, step_points
        use trno_heating, only: heat_isentropically
        use trno_job, only: settings
        use trno_kinds, only: sp, wp
        use trno_layout, only: at_clock_per_second, at_density,         &
     &    at_domain_celsius, at_domain_rate, at_domain_strain,          &
     &    at_domain_stretch, at_domain_volume, at_specific_heat,        &
     &    at_specific_heat_slope, chunk, freezing, header_size,         &
     &    sdv_excursion, sdv_heat, sdv_seen, sdv_strain,                &
     &    sdv_temperature, smallest_volume
        use trno_mechanics, only: dilatation, mean_stress,              &
     &    shear_modulus, to_deviator, to_tensor
        use trno_models, only: headers
        implicit none
        private
        public :: update_chunk, respond_elastically

      contains

        ! Rows of a tensor of Abaqus, less a multiple of I and scaled, with zeros for padding.
        pure subroutine take(n, m, nblock, components, first, tensor,   &
     &    less, factor, taken)
          integer, intent(in) :: n, m, nblock, components, first
          real(wp), intent(in) :: tensor(nblock, components), less,     &
     &      factor
          real(sp), intent(out) :: taken(m, 6)

          taken(:n, :3) = real((tensor(first + 1:first + n, :3) - less) &
     &      * factor, sp)
          taken(:n, 4:components) = real(tensor(first + 1:first + n, 4:)&
     &      * factor, sp)
          taken(:n, components + 1:) = 0
          taken(n + 1:, :) = 0
        end subroutine take

        ! The deviator s of a stress, and its elastic strain J s / (2 mu).
        pure recursive subroutine split_stress(m, model, stress, change,&
     &    celsius, deviator, strain)
          integer, intent(in) :: m
          real(sp), intent(in) :: model(0:header_size - 1), stress(m,   &
     &      6), change(m), celsius(m)
          real(sp), intent(out) :: deviator(m, 5), strain(m, 5)
          real(sp) :: compliance(chunk)
          integer :: c

          call to_deviator(m, stress, deviator)
          call shear_modulus(m, model, celsius, compliance)
          compliance(:m) = max(1 + change, smallest_volume) / (2 *      &
     &      compliance(:m))
          do c = 1, 5
            strain(:, c) = deviator(:, c) * compliance(:m)
          end do
        end subroutine split_stress

        ! Raise worst to the largest distance outside the training domain, over the size of the domain.
        pure subroutine measure_excursion(m, model, celsius, change,    &
     &    stretch, strain, increment, seconds, worst)
          integer, intent(in) :: m
          real(sp), intent(in) :: model(0:header_size - 1), celsius(m), &
     &      change(m), stretch(m, 6)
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
            allowed = max(model(at_domain_rate) *                       &
     &        model(at_clock_per_second) * seconds, 1.0e-12_sp)
          end if
          do i = 1, 16 * (m / 16)
            size = stretch(i, 1)**2 + stretch(i, 2)**2 + stretch(i,     &
     &        3)**2
            size = sqrt(size + 2 * (stretch(i, 4)**2 + stretch(i, 5)**2 &
     &        + stretch(i, 6)**2))
            size = max(size * (1 / model(at_domain_stretch)), strain(i) &
     &        * (1 / model(at_domain_strain)))
            size = max(size, sqrt(sum(increment(i, :)**2)) * (0.8164_sp &
     &        / allowed)) - 1
            size = max(size, (max(cold - celsius(i), celsius(i) - hot) -&
     &        1.0e-3_sp) * (1 / max(hot - cold, 100.0_sp)))
            size = max(size, (max(small - change(i), change(i) - large) &
     &        - 1.0e-6_sp) * (1 / max(large - small, 0.1_sp)))
            worst(i) = max(worst(i), size)
          end do
        end subroutine measure_excursion

        ! Points first + 1 to first + n, padded to m. sdv holds the old state, and is updated in place.
        recursive subroutine update_chunk(job, n, m, nblock, components,&
     &    nstatev, first, dt, field, strain_inc, stretch_old,           &
     &    stretch_new, stress_old, stress_new, sdv, dissipation, done)
          type(settings), intent(in) :: job
          integer, intent(in) :: n, m, nblock, components, nstatev,     &
     &      first
          real(wp), intent(in) :: dt, field(nblock)
          real(wp), intent(in), dimension(nblock, components) ::        &
     &      strain_inc, stretch_old, stretch_new
          real(wp), intent(in) :: stress_old(nblock, components)
          real(wp), intent(inout) :: stress_new(nblock, components),    &
     &      sdv(nblock, nstatev)
          real(sp), intent(out) :: dissipation(m)
          logical, intent(out) :: done
          real(sp) :: scratch(chunk * 52)

          call update(headers(0, job%which), scratch(1), scratch(21 * m &
     &      + 1), scratch(27 * m + 1), scratch(32 * m + 1), scratch(37 *&
     &      m + 1), scratch(42 * m + 1), scratch(47 * m + 1))

        contains

          ! The arrays are dummies so that each has exactly m rows.
          recursive subroutine update(model, loading, stress, increment,&
     &      strain, deviator, old_strain, old_deviator)
            real(sp), intent(in) :: model(0:header_size - 1)
            real(sp), intent(out) :: loading(m, 21), stress(m, 6)
            real(sp), intent(out), dimension(m, 5) :: increment, strain,&
     &        deviator, old_strain, old_deviator
            real(sp), dimension(chunk) :: base, celsius, change,        &
     &        old_change, mean, travel, factor
            integer :: list(chunk), a, z, i, c

            a = first + 1
            z = first + n
            call take(n, m, nblock, components, first, stretch_old,     &
     &        1.0_wp, 1.0_wp, loading(:, 1:6))
            call take(n, m, nblock, components, first, stretch_new,     &
     &        1.0_wp, 1.0_wp, loading(:, 7:12))
            call take(n, m, nblock, components, first, strain_inc,      &
     &        0.0_wp, 1.0_wp, loading(:, 13:18))
            call dilatation(m, loading(:, 1:6), old_change)
            call dilatation(m, loading(:, 7:12), change)
            call to_deviator(m, loading(:, 13:18), increment)

            base(:n) = real(job%temperature + job%to_celsius, sp)
            if (job%from_field) base(:n) = real(field(a:z) +            &
     &        job%to_celsius, sp)
            base(:n) = max(base(:n) + real(sdv(a:z, job%rest +          &
     &        sdv_heat), sp), 1 - freezing)
            base(n + 1:m) = base(n)
            celsius(:m) = base(:m)
            if (job%isentropic) call heat_isentropically(m, model, base,&
     &        mean, celsius, change)
            ! The model sees the temperature as it will be stored, so that a restart repeats it exactly.
            loading(:, 19) = base(:m) + freezing
            do i = 1, n
              if (sdv(first + i, job%rest + sdv_seen) > 0) then
                loading(i, 19) = real(sdv(first + i, job%rest +         &
     &            sdv_seen), sp)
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
            call measure_excursion(m, model, celsius, change, loading(:,&
     &        7:12), factor, increment, loading(1, 21), mean)
            sdv(a:z, sdv_excursion) = real(mean(:n), wp)

            loading(:, 1:3) = loading(:, 1:3) + 1
            loading(:, 7:9) = loading(:, 7:9) + 1
            if (job%defers) then
              deviator = increment
              call step_deferred(job, n, m, deviator, loading, nblock,  &
     &          first, sdv, strain, travel, done)
              call shear_modulus(m, model, loading(:, 20), factor)
              call mean_stress(m, model, change, loading(:, 20), mean)
              factor(:m) = 2 * factor(:m) / max(1 + change(:m),         &
     &          smallest_volume)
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
              call step_points(job, n, list, m, loading, nblock, first, &
     &          sdv, stress, done)
              travel(:m) = 0.81649658_sp * sqrt(sum(increment**2, 2))
              mean(:m) = (stress(:, 1) + stress(:, 2) + stress(:, 3)) / &
     &          3
              if (job%isentropic) call heat_isentropically(m, model,    &
     &          base, mean, celsius)
            end if
            stress_new(a:z, :) = real(stress(:n, :components), wp) * (1 &
     &        / job%mpa)
            sdv(a:z, job%rest + sdv_strain) = sdv(a:z, job%rest +       &
     &        sdv_strain) + real(travel(:n), wp)
            sdv(a:z, sdv_temperature) = real(celsius(:n), wp) -         &
     &        job%to_celsius

            ! The work on the deviator, less what is stored elastically. Both ends are taken from the
            ! arrays of Abaqus in the same way, so that their rounding cancels from step to step.
            call take(n, m, nblock, components, first, stress_old,      &
     &        0.0_wp, job%mpa, stress)
            call split_stress(m, model, stress, old_change, loading(:,  &
     &        19), old_deviator, old_strain)
            call take(n, m, nblock, components, first, stress_new,      &
     &        0.0_wp, job%mpa, stress)
            call split_stress(m, model, stress, change, loading(:, 20), &
     &        deviator, strain)
            dissipation = 0
            do c = 1, 5
              dissipation = dissipation + 0.5_sp * (old_deviator(:, c) +&
     &          deviator(:, c)) * (increment(:, c) - (strain(:, c) -    &
     &          old_strain(:, c)))
            end do
            if (job%taylor_quinney > 0) then
              factor(:m) = model(at_specific_heat) +                    &
     &          model(at_specific_heat_slope) * (celsius(:m) + freezing)
              factor(:m) = dissipation * (1 + change(:m)) / factor(:m)
              factor(:m) = factor(:m) * (1.0e6_sp * job%taylor_quinney /&
     &          model(at_density))
              sdv(a:z, job%rest + sdv_heat) = sdv(a:z, job%rest +       &
     &          sdv_heat) + real(factor(:n), wp)
            end if
          end subroutine update

        end subroutine update_chunk

        ! Abaqus sizes its time increment from its first answer, so that has to be elastic, and as stiff
        ! as the run can get: at its coldest, and after cooling by the largest expansion in the domain.
        recursive subroutine respond_elastically(job, nblock,           &
     &    components, field, strain_inc, stress)
          type(settings), intent(in) :: job
          integer, intent(in) :: nblock, components
          real(wp), intent(in) :: field(nblock), strain_inc(nblock,     &
     &      components)
          real(wp), intent(inout) :: stress(nblock, components)
          real(sp), dimension(16) :: base, celsius, change, mean, shear
          real(wp) :: twice_shear, lame
          integer :: i

          do i = 1, nblock
            if (i == 1 .or. job%from_field) then
              base = real(job%temperature + job%to_celsius, sp)
              if (job%from_field) then
                base = min(real(field(i) + job%to_celsius, sp),         &
     &            headers(at_domain_celsius, job%which))
              end if
              base = max(base, 1 - freezing)
              celsius = base
              change = max(headers(at_domain_volume + 1, job%which) - 1,&
     &          0.0_sp)
              if (job%isentropic) then
                call heat_isentropically(16, headers(0, job%which),     &
     &            base, mean, celsius, change)
              end if
              change = 1.0e-6_sp
              call shear_modulus(16, headers(0, job%which), celsius,    &
     &          shear)
              call mean_stress(16, headers(0, job%which), change,       &
     &          celsius, mean)
            end if
            twice_shear = real(2 * shear(1), wp) / job%mpa
            lame = real(mean(1) / change(1), wp) / job%mpa - twice_shear&
     &        / 3
            stress(i, :) = stress(i, :) + twice_shear * strain_inc(i, :)
            stress(i, :3) = stress(i, :3) + lame * sum(strain_inc(i,    &
     &        :3))
          end do
        end subroutine respond_elastically

      end module trno_update

      ! Histories of chosen points, for trno verify. Each point appends to a file of its own, and only one
      ! thread or rank ever owns a point, so nothing needs a lock.
      module trno_trace
        use, intrinsic :: iso_fortran_env, only: int32, int64
        use trno_job, only: settings, stop_job
        use trno_kinds, only: sp, wp
        use trno_layout, only: at_id, sdv_seen, sdv_temperature,        &
     &    sdv_trace, trace_spacing
        use trno_models, only: headers
        implicit none
        private
        public :: trace_block

        character(len=*), parameter :: columns =                        &
     &    "path,model,time,temperature," //                             &
     &    "F11,F12,F13,F21,F22,F23,F31,F32,F33," //                     &
     &    "S11,S22,S33,S12,S23,S31"

      contains

        ! A number below 2**31 - 1 that looks random, from the place of a point.
        pure function hashed(place) result(hash)
          real(wp), intent(in) :: place(:)
          integer(int64) :: hash
          integer :: c

          hash = 1
          do c = 1, size(place) + 2
            if (c <= size(place)) hash = ieor(hash,                     &
     &        int(transfer(real(place(c), sp), 0_int32), int64))
            hash = modulo(ieor(hash, ishft(iand(hash, 2147483647_int64),&
     &        -13)) * 48271, 2147483647_int64)
          end do
        end function hashed

        recursive subroutine write_row(job, material, label, fresh,     &
     &    seconds, celsius, stretch, stress)
          type(settings), intent(in) :: job
          character(len=*), intent(in) :: material
          integer, intent(in) :: label
          logical, intent(in) :: fresh
          real(wp), intent(in) :: seconds, celsius, stretch(:),         &
     &      stress(:)
          character(len=256) :: folder, name
          character(len=600) :: file
          real(wp) :: u(6), s(6)
          integer :: folder_length, name_length, stream, status, id
          character(len=*), parameter :: row =                          &
     &      '(i0, ",", i0, 17(",", es17.9e3))'
          external :: vgetoutdir, vgetjobname

          u = 0
          s = 0
          u(:size(stretch)) = stretch
          s(:size(stress)) = stress * job%mpa
          id = int(headers(at_id, job%which))
          call vgetoutdir(folder, folder_length)
          call vgetjobname(name, name_length)
          write (file, "(4a, i0, a)") folder(:folder_length), "/",      &
     &      name(:name_length), ".trace.", label, ".csv"
          if (fresh) then
            open (newunit=stream, file=file, status="replace",          &
     &        action="write", iostat=status)
            if (status == 0) write (stream, "(a)", iostat=status)       &
     &        columns
          else
            open (newunit=stream, file=file, position="append",         &
     &        action="write", iostat=status)
          end if
          if (status == 0) then
            write (stream, row, iostat=status) label, id, seconds,      &
     &        celsius, u(1), u(4), u(6), u(4), u(2), u(5), u(6), u(5),  &
     &        u(3), s
            close (stream)
          end if
          if (status /= 0) then
            call stop_job(material,                                     &
     &        "the trace of point %I cannot be written to the " //      &
     &        "folder of the job. Set constant 10 to 0.", label, 0)
          end if
        end subroutine write_row

        ! A point is traced if its SDV holds a label: from *INITIAL CONDITIONS, or drawn by constant 10.
        ! It gets a row whenever its stretch or temperature moves to another cell of a fine grid.
        recursive subroutine trace_block(job, material, time, dt, place,&
     &    stretch_old, stretch_new, stress_old, stress_new, state_old,  &
     &    sdv)
          type(settings), intent(in) :: job
          character(len=*), intent(in) :: material
          real(wp), intent(in) :: time, dt, place(:, :), stretch_old(:, &
     &      :), stretch_new(:, :)
          real(wp), intent(in) :: stress_old(:, :), stress_new(:, :),   &
     &      state_old(:, :)
          real(wp), intent(inout) :: sdv(:, :)
          real(wp), parameter :: per_strain = 1 / real(trace_spacing,   &
     &      wp)
          real(wp) :: celsius
          integer(int64) :: hash
          integer :: i, label
          logical :: fresh, moved

          do i = 1, size(sdv, 1)
            fresh = .not. state_old(i, job%rest + sdv_seen) > 0
            if (fresh .and. sdv(i, job%rest + sdv_trace) < 1) then
              hash = hashed(place(i, :))
              if (real(hash, sp) < job%traced * 2.0_sp**31) then
                sdv(i, job%rest + sdv_trace) = real(1000000 +           &
     &            modulo(hash, 15000017_int64), wp)
              end if
            end if
            if (sdv(i, job%rest + sdv_trace) < 1) cycle
            label = int(min(sdv(i, job%rest + sdv_trace), 2.0e9_wp))
            celsius = sdv(i, sdv_temperature) + job%to_celsius
            if (fresh) then
              call write_row(job, material, label, .true., max(time -   &
     &          dt, 0.0_wp) * job%seconds, celsius, stretch_old(i, :),  &
     &          stress_old(i, :))
            end if
            moved = any(nint(stretch_old(i, :) * per_strain) /=         &
     &        nint(stretch_new(i, :) * per_strain))
            if (moved .or. nint(state_old(i, sdv_temperature)) /=       &
     &        nint(sdv(i, sdv_temperature))) then
              call write_row(job, material, label, .false., time *      &
     &          job%seconds, celsius, stretch_new(i, :), stress_new(i,  &
     &          :))
            end if
          end do
        end subroutine trace_block

      end module trno_trace

      ! Newer releases pass arrays for nblock, lanneal and dt. Their first elements are these scalars.
      recursive subroutine vumat(nblock, ndir, nshr, nstatev, nfieldv,  &
     &  nprops, lanneal, stepTime, totalTime, dt, cmname, coordMp,      &
     &  charLength, props, density, strainInc, relSpinInc, tempOld,     &
     &  stretchOld, defgradOld, fieldOld, stressOld, stateOld,          &
     &  enerInternOld, enerInelasOld, tempNew, stretchNew, defgradNew,  &
     &  fieldNew, stressNew, stateNew, enerInternNew, enerInelasNew)
        use trno_job, only: read_settings, settings, stop_job, within
        use trno_kinds, only: sp, wp
        use trno_layout, only: chunk, sdv_temperature
        use trno_models, only: depvars
        use trno_trace, only: trace_block
        use trno_update, only: respond_elastically, update_chunk
        implicit none
        integer, intent(in) :: nblock, ndir, nshr, nstatev, nfieldv,    &
     &    nprops, lanneal
        real(wp), intent(in) :: stepTime, totalTime, dt, props(nprops)
        character(len=80), intent(in) :: cmname
        real(wp), intent(in) :: coordMp(nblock, 3), relSpinInc(nblock,  &
     &    nshr), stateOld(nblock, nstatev)
        real(wp), intent(in), dimension(nblock) :: charLength, density, &
     &    tempOld, tempNew
        real(wp), intent(in), dimension(nblock) :: enerInternOld,       &
     &    enerInelasOld
        real(wp), intent(in), dimension(nblock, ndir + nshr) ::         &
     &    strainInc, stretchOld, stretchNew
        real(wp), intent(in), dimension(nblock, ndir + nshr) ::         &
     &    stressOld
        real(wp), intent(in), dimension(nblock, ndir + 2 * nshr) ::     &
     &    defgradOld, defgradNew
        real(wp), intent(in), dimension(nblock, nfieldv) :: fieldOld,   &
     &    fieldNew
        real(wp), intent(out) :: stressNew(nblock, ndir + nshr),        &
     &    stateNew(nblock, nstatev)
        real(wp), intent(out) :: enerInternNew(nblock),                 &
     &    enerInelasNew(nblock)
        type(settings) :: job
        real(sp) :: dissipation(chunk)
        real(wp) :: work(chunk), time(1)
        integer :: components, first, last, n, c
        logical :: valid

        ! Naming the arguments that the model has no use for keeps compilers from warning of them.
        n = kind(charLength) + kind(relSpinInc) + kind(tempOld) +       &
     &    kind(defgradOld) + kind(defgradNew)
        n = kind(fieldOld) + kind(fieldNew)

        components = ndir + nshr
        stressNew = stressOld
        stateNew = stateOld
        enerInternNew = enerInternOld
        enerInelasNew = enerInelasOld
        call read_settings(cmname, ndir, nshr, nstatev, nprops, props,  &
     &    job, valid)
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
        valid = valid .and. within(nblock * components, strainInc,      &
     &    100.0_sp)
        if (valid .and. stepTime <= 0 .and. totalTime <= 0) then
          call respond_elastically(job, nblock, components, tempNew,    &
     &      strainInc, stressNew)
          return
        end if

        time = dt
        valid = valid .and. within(1, time, 1.0e15_sp) .and.            &
     &    within(nblock, density, 1.0e30_sp)
        valid = valid .and. within(nblock * components, stretchOld,     &
     &    100.0_sp)
        valid = valid .and. within(nblock * components, stretchNew,     &
     &    100.0_sp)
        valid = valid .and. within(nblock * components, stressOld,      &
     &    1.0e30_sp)
        valid = valid .and. within(nblock * depvars(job%which),         &
     &    stateOld, 1.0e30_sp)
        if (.not. valid) then
          call stop_job(cmname,                                         &
     &      "a strain, stretch, temperature or state variable is " //   &
     &      "NaN, infinite or absurdly large. Look for distorted " //   &
     &      "elements, or lower the time increment.", 0, 0)
          return
        end if

        do first = 0, nblock - 1, chunk
          n = min(chunk, nblock - first)
          last = first + n
          call update_chunk(job, n, 16 * ((n + 15) / 16), nblock,       &
     &      components, nstatev, first, dt, tempNew, strainInc,         &
     &      stretchOld, stretchNew, stressOld, stressNew, stateNew,     &
     &      dissipation, valid)
          if (.not. valid) then
            call stop_job(cmname,                                       &
     &        "the linked library lacks this model, or failed. " //     &
     &        "Use vumat.f and the library of the same bundle.", 0, 0)
            return
          end if
          work(:n) = 0
          do c = 1, components
            work(:n) = work(:n) + merge(0.5_wp, 1.0_wp, c <= 3) *       &
     &        strainInc(first + 1:last, c) * (stressOld(first + 1:last, &
     &        c) + stressNew(first + 1:last, c))
          end do
          enerInternNew(first + 1:last) = enerInternNew(first + 1:last) &
     &      + work(:n) / max(density(first + 1:last), 1.0e-25_wp)
          enerInelasNew(first + 1:last) = enerInelasNew(first + 1:last) &
     &      + real(dissipation(:n), wp) / (job%mpa * max(density(first +&
     &      1:last), 1.0e-25_wp))
        end do

        if (.not. within(nblock * components, stressNew, huge(1.0_sp))) &
     &    then
          call stop_job(cmname,                                         &
     &      "the model gave a stress that is not finite. " //           &
     &      "Check its clock, and the units in constants 2 to 4.", 0, 0)
        else if (nprops >= 10) then
          call trace_block(job, cmname, totalTime, dt, coordMp(:, :2 +  &
     &      nshr / 3), stretchOld, stretchNew, stressOld, stressNew,    &
     &      stateOld, stateNew)
        end if
      end subroutine vumat
