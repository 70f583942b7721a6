c     Johnson-Cook plasticity by bisection, in the newer signature, in lines of up to 132 columns.
c     props: E, nu, A, B, n, m, melting, transition, C, reference rate, heat fraction / specific heat, failure strain
c     state: plastic strain, temperature rise, 1 while the point is alive
      subroutine vumat(jblock, ndir, nshr, nstatev, nfieldv, nprops, jInfoArray, stepTime, totalTime, dtArray, cmname,
     1  coordMp, charLength, props, density, strainInc, relSpinInc, tempOld, stretchOld, defgradOld, fieldOld,
     2  stressOld, stateOld, enerInternOld, enerInelasOld, tempNew, stretchNew, defgradNew, fieldNew,
     3  stressNew, stateNew, enerInternNew, enerInelasNew)
      include 'vaba_param.inc'
      dimension jblock(*), jInfoArray(*), dtArray(*), props(nprops), density(jblock(1)), tempNew(jblock(1))
      dimension strainInc(jblock(1), ndir + nshr), stressOld(jblock(1), ndir + nshr), stressNew(jblock(1), ndir + nshr)
      dimension stateOld(jblock(1), nstatev), stateNew(jblock(1), nstatev), s(6)
      character*80 cmname
      g = props(1) / (2 + 2 * props(2))
      bulk = props(1) / (3 - 6 * props(2))
      do k = 1, jblock(1)
        swell = sum(strainInc(k, 1:3))
        s = 0
        s(1:ndir + nshr) = stressOld(k, :) + 2 * g * strainInc(k, :)
        s(1:3) = s(1:3) - sum(s(1:3)) / 3
        trial = sqrt(1.5 * sum(s(1:3)**2) + 3 * sum(s(4:6)**2))
        theta = min(max(tempNew(k) + stateOld(k, 2) - props(8), 0.) / (props(7) - props(8)), 1.)
        flow = 0
        if (totalTime .gt. 0 .and. trial .gt. (props(3) + props(4) * stateOld(k, 1)**props(5)) * (1 - theta**props(6))) then
          step = trial / (3 * g)
          do i = 1, 36
            step = step / 2
            try = flow + step
            strength = (props(3) + props(4) * (stateOld(k, 1) + try)**props(5)) * (1 - theta**props(6))
            if (trial - 3 * g * try .gt. strength * (1 + props(9) * log(max(try / (dtArray(1) * props(10)), 1.)))) flow = try
          end do
          s = s * (1 - 3 * g * flow / trial)
        end if
        s(1:3) = s(1:3) + sum(stressOld(k, 1:3)) / 3 + bulk * swell
        stressNew(k, :) = s(1:ndir + nshr)
        stateNew(k, 1) = stateOld(k, 1) + flow
        stateNew(k, 2) = stateOld(k, 2) + props(11) * (trial - 3 * g * flow) * flow / density(k)
        stateNew(k, 3) = merge(0, 1, stateNew(k, 1) .gt. props(12))
      end do
      end
