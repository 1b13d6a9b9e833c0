(* The Gandaf level controller: a PI with output limits, a rate limit and anti-windup.

   It is matched to the loop's blocks in `scadasim plc map phlc-maira`: the 20 input
   registers lie at %IW100 and the 4 commands at %QW100. Setpoint, gains and limits come
   from the plant, so it suits any loop whose level and output are scaled by 0.001.

   It integrates once for each sample of the plant and says which one it has answered.
   So it gives the same result at any speed, and the plant can wait for it. *)

PROGRAM gandaf_pi
  VAR
    in_sample AT %IW100 : UINT;
    in_level AT %IW101 : INT;
    in_setpoint AT %IW102 : INT;
    in_command AT %IW103 : INT;
    in_level_ok AT %IW105 : UINT;
    in_auto AT %IW106 : UINT;
    in_link AT %IW107 : UINT;
    in_kp AT %IW110 : INT;
    in_ti AT %IW111 : UINT;
    in_sample_time AT %IW112 : UINT;
    in_output_min AT %IW113 : INT;
    in_output_max AT %IW114 : INT;
    in_rate_limit AT %IW115 : INT;
    in_direction AT %IW116 : INT;
    out_enable AT %QW100 : UINT;
    out_heartbeat AT %QW101 : UINT;
    out_output AT %QW102 : INT;
    out_answered AT %QW103 : UINT;
  END_VAR
  VAR
    joined : BOOL;
    kp : REAL;
    last_kp : REAL;
    error_m : REAL;
    last_error_m : REAL;
    command : REAL;
    release : REAL;
    integral_part : REAL;
    wanted : REAL;
    direct : REAL;
    period_s : REAL;
    stride : REAL;
    lowest : REAL;
    highest : REAL;
  END_VAR

  out_heartbeat := (out_heartbeat + 1) MOD 30000;

  (* Samples count from 1, so 0 means that no inputs have been read yet. *)
  IF in_sample = 0 THEN
    out_enable := 0;
  ELSE
    out_enable := 1;
    command := INT_TO_REAL(in_command) * 0.001;

    IF in_link = 0 OR in_level_ok = 0 THEN
      (* Follow the valve, so as to take it over from where it stands. *)
      joined := FALSE;
      release := command;
    ELSIF in_sample <> out_answered THEN
      kp := INT_TO_REAL(in_kp) * 0.01;
      error_m := INT_TO_REAL(in_direction) * INT_TO_REAL(in_setpoint - in_level) * 0.001;
      direct := kp * error_m;
      lowest := INT_TO_REAL(in_output_min) * 0.001;
      highest := INT_TO_REAL(in_output_max) * 0.001;

      (* A plant that does not wait may have taken several samples since the last scan. *)
      period_s := LIMIT(1.0, UINT_TO_REAL(in_sample - out_answered), 10.0);
      period_s := period_s * UINT_TO_REAL(in_sample_time);

      IF NOT joined OR in_auto = 0 OR ABS(command - release) > 0.001 * (highest - lowest) THEN
        release := command;
        integral_part := command - direct;
      ELSE
        (* A new gain must give the old output for the old error. *)
        integral_part := integral_part + (last_kp - kp) * last_error_m;
      END_IF;
      joined := TRUE;
      last_kp := kp;
      last_error_m := error_m;

      IF in_auto <> 0 THEN
        IF in_rate_limit > 0 THEN
          stride := INT_TO_REAL(in_rate_limit) * 0.001 * period_s / 60.0;
          lowest := LIMIT(release - stride, lowest, release + stride);
          highest := LIMIT(release - stride, highest, release + stride);
        END_IF;

        wanted := integral_part;
        IF in_ti > 0 THEN
          wanted := integral_part + direct * period_s / UINT_TO_REAL(in_ti);
        END_IF;

        (* Anti-windup: the integral grows only as far as the output is free to follow it. *)
        wanted := MAX(wanted, MIN(integral_part, lowest - direct));
        wanted := MIN(wanted, MAX(integral_part, highest - direct));
        integral_part := wanted;
        release := LIMIT(lowest, direct + integral_part, highest);
      END_IF;
    END_IF;

    out_output := REAL_TO_INT(release * 1000.0);
    out_answered := in_sample;
  END_IF;
END_PROGRAM

CONFIGURATION Config0
  RESOURCE Res0 ON PLC
    TASK task0(INTERVAL := T#10ms, PRIORITY := 0);
    PROGRAM instance0 WITH task0 : gandaf_pi;
  END_RESOURCE
END_CONFIGURATION
