package body Books is
   function Amount_At (Account : Amounts; Index : Integer) return Integer is
   begin
      return Account (Index);
   end Amount_At;

   function Balance (Account : Amounts; Count : Integer) return Integer is
      Sum : Integer := 0;
   begin
      for Index in 1 .. Count loop
         Sum := Sum + Amount_At (Account, Index);
      end loop;
      return Sum;
   end Balance;
end Books;
