package Books is
   type Amounts is array (1 .. 4) of Integer;

   function Balance (Account : Amounts; Count : Integer) return Integer;
end Books;
