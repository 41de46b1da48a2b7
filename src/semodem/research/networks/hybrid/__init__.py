"""The networks of the hybrid digital-analog scheme. All of them work on blocks of 8 x 8 pixels."""
