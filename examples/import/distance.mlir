// The squared distance from a secret point to one that the server knows, in integers:
//
//     f1c run distance.mlir --scheme bgv --random 1
func.func @distance(%x: tensor<64xi16> {secret.secret}, %y: tensor<64xi16>) -> i16 {
  %zero = arith.constant dense<0> : tensor<i16>
  %difference = arith.subi %x, %y : tensor<64xi16>
  %total = linalg.dot ins(%difference, %difference : tensor<64xi16>, tensor<64xi16>)
                      outs(%zero : tensor<i16>) -> tensor<i16>
  %result = tensor.extract %total[] : tensor<i16>
  return %result : i16
}
