#[global_allocator]
static A: mimalloc::MiMalloc = mimalloc::MiMalloc;
fn main(){
 let a:Vec<String>=std::env::args().skip(1).collect();
 let mut o=dwfold::Options::default();
 let has=|f:&str|a.iter().any(|x|x==f);
 o.exact_only=has("--no-odr"); o.upgrade_dwarf=has("--upgrade-dwarf"); o.list_clashes=has("-v");
 let n=a.len();
 if a[0]=="verify"{ if let Err(e)=dwfold::verify_files(a[1].as_ref(),a[2].as_ref(),None){eprintln!("{e}");std::process::exit(1)} return }
 match dwfold::fold_file(a[n-1].as_ref(), dwfold::Destination::Copy(a[n-2].as_ref()), &o){
  Ok(r)=>{ if has("--time"){eprintln!("{:?}\n{:?}\n{:?}",r.phases,r.after,r.notices);} for c in r.clashes{println!("{c:?}");}}
  Err(e)=>{eprintln!("{e}");std::process::exit(1)}
 }
}
