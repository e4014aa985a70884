--  Ends with a Constraint_Error, for which the run-time library prints a symbolic traceback.
with Ada.Command_Line;
with Ada.Text_IO;
with Books;

procedure Overdraw is
   Savings : constant Books.Amounts := (others => 7);
   Total   : constant Integer := Books.Balance (Savings, Ada.Command_Line.Argument_Count + 5);
begin
   Ada.Text_IO.Put_Line (Integer'Image (Total));
end Overdraw;
