(* A level controller for a gate with raise and lower contacts.

   It is matched to the map gate-contacts.csv, where levels and positions count millimetres.
   Once for each sample of the plant, a PI law moves the wanted position. At every scan, a
   three-step positioner drives the gate toward that position.

   It has no timers of its own. But the gate moves on while the PLC scans and polls, so keep the
   speed low enough for that movement to stay within the dead band. *)

PROGRAM gate_contacts
  VAR
    in_fully_open AT %IX100.0 : BOOL;
    in_fully_closed AT %IX100.1 : BOOL;
    in_tripped AT %IX100.2 : BOOL;
    in_remote AT %IX100.3 : BOOL;
    in_level_ok AT %IX100.4 : BOOL;
    in_auto AT %IX100.5 : BOOL;
    in_sample AT %IW100 : UINT;
    in_opening AT %IW101 : INT;
    in_level AT %IW102 : INT;
    in_setpoint AT %IW103 : INT;
    in_kp AT %IW104 : INT;
    in_ti AT %IW105 : UINT;
    in_sample_time AT %IW106 : UINT;
    in_direction AT %IW107 : INT;
    out_raise AT %QX100.0 : BOOL;
    out_lower AT %QX100.1 : BOOL;
  END_VAR
  VAR
    dead_band_mm : REAL := 12.0;
    last_sample : UINT;
    joined : BOOL;
    opening_mm : REAL;
    wanted_mm : REAL;
    error_mm : REAL;
    last_error_mm : REAL;
    change_mm : REAL;
  END_VAR

  opening_mm := INT_TO_REAL(in_opening);
  error_mm := INT_TO_REAL(in_direction) * INT_TO_REAL(in_setpoint - in_level);

  (* Samples count from 1, so 0 means that no inputs have been read yet. *)
  IF in_sample = 0 OR in_tripped OR NOT (in_remote AND in_level_ok AND in_auto) THEN
    joined := FALSE;
    out_raise := FALSE;
    out_lower := FALSE;
  ELSE
    IF NOT joined THEN
      joined := TRUE;
      wanted_mm := opening_mm;
      last_error_mm := error_mm;
    ELSIF in_sample <> last_sample THEN
      change_mm := error_mm - last_error_mm;
      IF in_ti > 0 THEN
        change_mm := change_mm + error_mm * UINT_TO_REAL(in_sample_time) / UINT_TO_REAL(in_ti);
      END_IF;
      wanted_mm := wanted_mm + INT_TO_REAL(in_kp) * 0.01 * change_mm;
      last_error_mm := error_mm;
    END_IF;
    last_sample := in_sample;

    (* Anti-windup: the wanted position does not go past a limit switch. *)
    IF in_fully_open THEN
      wanted_mm := MIN(wanted_mm, opening_mm);
    END_IF;
    IF in_fully_closed THEN
      wanted_mm := MAX(wanted_mm, opening_mm);
    END_IF;

    (* A contact closes beyond the dead band, and opens when the gate has arrived. *)
    out_raise := wanted_mm - opening_mm > dead_band_mm OR (out_raise AND wanted_mm > opening_mm);
    out_lower := opening_mm - wanted_mm > dead_band_mm OR (out_lower AND wanted_mm < opening_mm);
  END_IF;
END_PROGRAM

CONFIGURATION Config0
  RESOURCE Res0 ON PLC
    TASK task0(INTERVAL := T#10ms, PRIORITY := 0);
    PROGRAM instance0 WITH task0 : gate_contacts;
  END_RESOURCE
END_CONFIGURATION
